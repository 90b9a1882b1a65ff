"""Certificates as plain data, and the checker that every one of them must pass."""
