"""All that a terminal user touches."""
