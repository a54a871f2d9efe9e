"""Statistics by domain, and their variances."""
