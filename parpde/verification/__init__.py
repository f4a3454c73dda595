"""Refinement studies and stability experiments, run through the ordinary entry points."""
