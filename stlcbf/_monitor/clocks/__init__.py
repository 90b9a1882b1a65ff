"""The clocks of logs, for files and data frames alike. Nothing here imports JAX."""
