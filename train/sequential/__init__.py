"""The policies ``sequential`` and ``links``: they pick links one after another, and see the belief after each."""
