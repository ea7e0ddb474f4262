"""What every feature needs, and what knows nothing of any of them."""
