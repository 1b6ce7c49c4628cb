"""The monitor at the stimulator."""
