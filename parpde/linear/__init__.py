"""Linear solvers: transforms, elimination, multigrid, Schwarz and PETSc's KSP."""
