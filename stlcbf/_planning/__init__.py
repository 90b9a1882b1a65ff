"""The search for a certified plan, on the host."""
