"""Views: other observations and actions for the same episodes, on which a network can learn."""
