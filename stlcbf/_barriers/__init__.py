"""A certificate as arrays, and on those its barriers, the rows of the QP and the backup."""
