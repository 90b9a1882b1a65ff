"""Measurements of stlcbf against its peers. Run `python -m benchmarks` from the checkout."""
