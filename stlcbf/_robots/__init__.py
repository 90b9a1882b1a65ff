"""Robot models: their limits, their exact motion, and how to steer them."""
