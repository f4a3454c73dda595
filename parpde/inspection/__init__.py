"""Signs that a grid, a wall or a coefficient is wrong for its problem."""
