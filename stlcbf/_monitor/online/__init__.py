"""The monitor that takes one sample at a time."""
