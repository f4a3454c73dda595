"""Schemes to stages, stages to compiled kernels, and the schedules that run them."""
