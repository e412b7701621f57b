"""Finding the best set of links for a goal: exactly, with losses, and for several targets."""
