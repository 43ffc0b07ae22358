"""Coding a block from the row above."""
