"""Reading any part of an array file, which may be a stack that still grows."""
