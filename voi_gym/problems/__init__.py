"""What a kind of problem must answer, and which one a scenario poses."""
