"""The sample design, and the replicate schemes that are formed from it."""
