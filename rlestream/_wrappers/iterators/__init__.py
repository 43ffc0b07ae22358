"""Iterators of chunks, such as HTTP bodies."""
