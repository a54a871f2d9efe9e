"""What all steps share: running in order, classes, donors and recipients, and the write."""
