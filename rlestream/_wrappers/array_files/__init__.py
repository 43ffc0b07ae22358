"""Files that hold one array: saving, loading, reading by slices, and stacks that grow."""
