"""What a scenario can add to tracking's step: a gate, sensors that are not linear, and a user's estimator."""
