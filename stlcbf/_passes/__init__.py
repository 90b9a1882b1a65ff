"""Rewrites of a formula that keep its meaning, and its windows in samples."""
