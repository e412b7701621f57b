"""Arms: sensors that are each a small Markov decision process, which a user's function describes."""
