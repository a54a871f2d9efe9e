"""What the methods for periodic surveys share: links between periods, and rolling through a run of gaps."""
