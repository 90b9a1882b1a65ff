"""The public classes, and `compile`."""
