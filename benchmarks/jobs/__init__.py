"""Each module has `measure(scale)`, which yields Measurements."""
