"""Leaderboards as tables, figures and pages."""
