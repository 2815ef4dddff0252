"""One trajectory in legs: short runs on small registers, each in a frame that moves along a straight line."""
