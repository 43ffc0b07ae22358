"""The states of the machine that decodes arrays. Each holds what has come of one kind of item."""
