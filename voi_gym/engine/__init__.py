"""Batches of episodes on the compiled model, the parts that plug into them, and the decoding of observations."""
