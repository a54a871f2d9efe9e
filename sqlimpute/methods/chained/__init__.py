"""Chained equations: each target in turn is regressed on the others, and its gaps are drawn anew."""
