"""Playing agents on a protocol, and what is worked out from their episodes."""
