"""The official results, installed as ``voi_gym_results``."""
