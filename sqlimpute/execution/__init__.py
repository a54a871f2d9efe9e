"""A run from end to end: the session, binding, the steps, publishing, and scripts."""
