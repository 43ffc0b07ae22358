"""Markers and packets. Each kernel returns the bytes that it read and wrote."""
