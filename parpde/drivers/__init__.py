"""The `parpde` command, and one module for each `python -m parpde.drivers.EQUATION`."""
