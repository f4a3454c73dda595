"""Linear solvers: transforms, banded elimination and PETSc's KSP."""
