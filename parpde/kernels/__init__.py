"""Compiled code for every integrator: its generation, its cache and its runtime."""
