"""Implicit solvers: PETSc's DMDA, KSP and TS, fast transforms, and banded systems."""
