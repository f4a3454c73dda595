"""The results as a Markdown table and as a plot."""

import json
import os
import platform
import subprocess
from pathlib import Path
from typing import Any

from benchmarks.sides import PEERS_PYTHON, RESULTS

_PREFIXES = ((1e9, "G"), (1e6, "M"), (1, ""), (1e-3, "m"), (1e-6, "µ"), (0, "n"))
_VERSIONS = (
    "from importlib.metadata import version; "
    "print(', '.join(f'{n} {version(n)}' for n in ('devito', 'clawpack', 'py-pde', 'fipy')))"
)


def _quantity(value: float, unit: str) -> str:
    size, prefix = next(each for each in _PREFIXES if value >= each[0])
    return f"{value / (size or 1e-9):.3g} {prefix}{unit}"


def load(names: list[str]) -> list[dict[str, Any]]:
    paths = [RESULTS / f"{name}.json" for name in names]
    return [json.loads(path.read_text()) for path in paths if path.exists()]


def margin(result: dict[str, Any], ratio: float) -> float:
    """1 or more where the target is met."""
    return float(result["target"] / ratio if result["at_most"] else ratio / result["target"])


def table_line(result: dict[str, Any]) -> str:
    ours, theirs = (_quantity(result[side], result["unit"]) for side in ("ours", "theirs"))
    ratio = f"{result['ratio']:.2f} ({result['spread'][0]:.2f} to {result['spread'][1]:.2f})"
    target = f"{'≤' if result['at_most'] else '≥'} {result['target']:g}"
    verdict = "" if margin(result, result["ratio"]) >= 1 else " **missed**"
    cells = [result["title"], ours, result["against"], theirs, ratio, target + verdict]
    return f"| {' | '.join(cells)} |"


def table(results: list[dict[str, Any]]) -> str:
    head = ["| workload | parpde | against | theirs | ratio (spread) | target |", "|---" * 6 + "|"]
    return "\n".join(head + [table_line(result) for result in results])


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    name = next(
        (line.partition(": ")[2] for line in lines if "model name" in line), platform.machine()
    )
    peers = subprocess.check_output([PEERS_PYTHON, "-c", _VERSIONS], text=True).strip()
    return f"{name}, {os.cpu_count()} cores; {peers}"


def draw(results: list[dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure

    shown = [result for result in results if not result["at_most"]][::-1]
    figure = Figure(figsize=(9, 0.27 * len(shown) + 1.2), layout="constrained")
    panel = figure.subplots()
    places = range(len(shown))
    colours = ["tab:blue" if margin(each, each["ratio"]) >= 1 else "tab:orange" for each in shown]
    panel.barh(places, [each["ratio"] for each in shown], color=colours, log=True)
    panel.hlines(places, *zip(*(each["spread"] for each in shown), strict=True), color="0.3")
    panel.plot([each["target"] for each in shown], places, "k|", markersize=14, label="target")
    panel.set_yticks(places, [f"{each['title']} / {each['against']}" for each in shown], fontsize=8)
    panel.set_xticks([0.5, 1, 2, 5, 10, 20, 50], ["0.5", "1", "2", "5", "10", "20", "50"])
    panel.set(
        xlabel="times better (orange: below the target)", xlim=(0.5, None), ylim=(-1, len(shown))
    )
    panel.legend()
    figure.savefig(path, dpi=100)
