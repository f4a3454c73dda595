"""What walls, sources and coefficients do in time, and the steps that follow it."""
