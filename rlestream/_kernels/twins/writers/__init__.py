"""The frame's encoder. Each code_ function returns a section, or none if it does not suit."""
