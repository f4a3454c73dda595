"""Each peer's side of the workloads. These run in the peers' own venv."""
