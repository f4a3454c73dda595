"""Axes, the blocks of the ranks, ghost exchange and the data that lives on them."""
