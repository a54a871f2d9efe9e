"""What the methods that impute from a model share. It needs numpy, so methods import it only when they run."""
