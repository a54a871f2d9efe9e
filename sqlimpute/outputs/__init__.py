"""The result, and its tables."""
