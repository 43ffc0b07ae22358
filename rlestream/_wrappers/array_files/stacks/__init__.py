"""Stacks in files: writing one, resuming it, and following it as it grows."""
