"""One file per method. `sqlimpute.steps` imports them all, which registers each by its name."""
