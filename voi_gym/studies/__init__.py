"""Whole experiments: leaderboards, sweeps, the reproduction of the paper, the benchmark, films and coverage maps."""
