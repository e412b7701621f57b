"""The reference agents. Get them by name from ``voi_gym.make_agent``; nothing here is public."""
