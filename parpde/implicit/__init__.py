"""Implicit time steps, on PETSc's TS or on a direct solver."""
