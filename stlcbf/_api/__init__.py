"""The public objects: `compile`, controllers, plans and runs."""
