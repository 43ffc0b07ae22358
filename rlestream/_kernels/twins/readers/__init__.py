"""The frame's decoder, which the specification binds. Bad input is a ValueError."""
