"""Pictures of an episode, and the style that all figures share."""

FRAMES_PER_SECOND = 5
