"""Controllers as files: saved, or as C."""
