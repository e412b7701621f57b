"""What a scenario adds to its problem's step. A part costs nothing unless the problem's simulator lists it."""
