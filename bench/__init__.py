"""Benchmarks and large simulations. Run ``python -m bench`` from the repository root."""
