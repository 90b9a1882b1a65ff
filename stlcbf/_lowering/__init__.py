"""Certificates as arrays for the control step, and as barrier functions for the user."""
