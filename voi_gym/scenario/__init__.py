"""A scenario's parameters, and the files that supply them."""
