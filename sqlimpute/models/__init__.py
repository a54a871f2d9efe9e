"""Fit once, apply later: a spec's fitted steps as tables, in memory, in a file or in the database."""
