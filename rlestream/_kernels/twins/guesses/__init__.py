"""What the writers learn from samples. It may change in any release."""
