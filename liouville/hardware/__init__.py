"""IBM devices."""
