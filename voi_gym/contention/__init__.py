"""Contention: nobody polls, and the sensors of plants or sources decide for themselves when to send."""
