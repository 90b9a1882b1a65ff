"""Polygons and maps: sets in the plane that are given as data, not as formulas."""
