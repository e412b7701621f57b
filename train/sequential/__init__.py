"""The sequential policy: it picks sensors one after another, and sees the belief after each."""
