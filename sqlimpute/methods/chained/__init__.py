"""Chained equations: each target in visit is regressed on the others, and its gaps are drawn anew."""
