"""The QP, the control step and the closed loop."""
