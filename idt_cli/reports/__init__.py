"""Records of what was done, and the ways to show them."""
