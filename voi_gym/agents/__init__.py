"""What an agent is, how it is found and driven, and the kit that the shipped agents are built from."""
