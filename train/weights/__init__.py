"""The shipped checkpoints, one for each environment id."""
