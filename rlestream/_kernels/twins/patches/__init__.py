"""Comparing slices, and patching them."""
