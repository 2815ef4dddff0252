"""A documented import path."""
