"""Data sets between installations: the catalogue that we offer, and those that we read."""
