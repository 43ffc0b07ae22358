"""The decoder for web pages, and the command that builds it."""
