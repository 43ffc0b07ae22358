"""What stands in for the vector instructions."""
