"""MPI: loading it, cutting a grid among ranks, and failing together."""
