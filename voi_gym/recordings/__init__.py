"""Recorded tracks and readings: read, fitted, smoothed, and played in place of simulated ones."""
