"""Pictures of an episode, and the style that all figures share."""
