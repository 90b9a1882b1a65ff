"""From settings to a checked certificate, or to a refusal with its reason."""
