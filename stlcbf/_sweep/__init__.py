"""Many closed loops at once: in blocks, over devices, and over machines."""
