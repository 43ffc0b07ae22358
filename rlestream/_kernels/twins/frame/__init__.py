"""The frame's blocks and sections."""
