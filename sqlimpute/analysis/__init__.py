"""Functions that answer a question of their own, outside a spec's run."""
