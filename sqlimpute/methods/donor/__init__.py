"""Methods that copy a donor's values."""
