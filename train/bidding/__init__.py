"""The policy ``bids``: one network, with which each sensor decides for itself."""
