"""Gymnasium's side: the environments, their wrappers and their ids."""
