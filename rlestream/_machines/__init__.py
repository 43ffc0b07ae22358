"""The state of a stream, for the public classes and the wrappers to hold. It does no I/O."""
