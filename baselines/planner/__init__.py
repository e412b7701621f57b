"""The agent ``planner``."""
