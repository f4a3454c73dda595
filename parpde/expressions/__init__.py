"""Text to a checked tree, and the tree to arrays, derivatives or kernel source."""
