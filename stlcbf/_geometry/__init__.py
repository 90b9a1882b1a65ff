"""State formulas as convex sets, and what the planner asks of those sets."""
