"""Geometric multigrid for stencil matrices in 2-D and 3-D."""
