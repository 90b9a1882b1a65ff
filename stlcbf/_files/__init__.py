"""Problem files and CSV tables, read as people save them and written atomically."""
