"""Where a target was, from its readings alone."""
