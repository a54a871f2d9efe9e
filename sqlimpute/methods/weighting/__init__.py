"""What the weighting steps share, with response rates."""
