"""The scheduler without the simulator."""
