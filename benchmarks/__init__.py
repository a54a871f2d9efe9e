"""Speed, memory and simulations. Nothing here is part of the package."""
