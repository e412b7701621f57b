"""Conditions: plants whose sensors each have a Markov chain, a battery that recharges, and a few ways to send."""
