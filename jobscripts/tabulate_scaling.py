"""Print the table of a study made by scaling.sbatch: python tabulate_scaling.py FOLDER"""

import json
import math
import sys
from pathlib import Path
from typing import Any


def work_rate(summary: dict[str, Any]) -> float:
    """Cell steps a second, as a finer grid may take more steps as well as more cells."""
    return float(math.prod(summary["cells"]) * max(1, summary["steps"]) / summary["solve_seconds"])


def main(folder: Path) -> None:
    print(f"{'study':<8}{'ranks':>6}{'cells':>18}{'seconds':>10}{'speed-up':>10}{'efficiency':>12}")
    for study in ("strong", "weak"):
        texts = [path.read_text() for path in folder.glob(f"{study}-*.json")]
        # A run that failed or ran out of time leaves an empty file.
        runs = sorted((json.loads(text) for text in texts if text), key=lambda run: run["ranks"])
        if not runs:
            sys.exit(f"{folder} holds no finished {study} run. Give the folder of scaling.sbatch.")
        for run in runs:
            gain = work_rate(run) / work_rate(runs[0])
            efficiency = gain * runs[0]["ranks"] / run["ranks"]
            cells = "x".join(map(str, run["cells"]))
            numbers = f"{run['solve_seconds']:>10.3f}{gain:>10.2f}{efficiency:>12.0%}"
            print(f"{study:<8}{run['ranks']:>6}{cells:>18}{numbers}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
