"""Pictures. They need no display, and change none of Matplotlib's settings."""
