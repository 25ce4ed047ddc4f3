"""Which rows and columns hold intensities, and which describe them."""
