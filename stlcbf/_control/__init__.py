"""The jitted control step: robot models, the barrier QP and the closed loop."""
