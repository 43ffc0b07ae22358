"""Iterators of chunks, such as HTTP bodies, and of the arrays in them."""
