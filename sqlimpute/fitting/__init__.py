"""Model fits for many groups at once: sums in SQL, and small systems in numpy."""
