"""Axes, the partition among ranks, walls, ghost exchange and the data that lives on them."""
