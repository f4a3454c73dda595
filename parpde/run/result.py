"""What a run gives back, and how its summary reads."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parpde.arrays import Array
from parpde.stepping.clock import TimeController

STOPPED = 75


@dataclass(frozen=True)
class Result:
    """`summary` is the object that --json prints, and its entries are attributes too.

    `fields` and `coordinates` hold this rank's block only; they are empty on an idle rank.
    """

    summary: dict[str, Any]
    fields: dict[str, Array]
    coordinates: dict[str, Array]
    controller: TimeController

    def __getattr__(self, name: str) -> Any:
        if name in self.__dict__.get("summary", ()):
            return self.summary[name]
        raise AttributeError(name)

    @property
    def error(self) -> dict[str, float] | None:
        return self.summary.get("error")

    @property
    def output(self) -> Path | None:
        return self.summary["output"] and Path(self.summary["output"])

    @property
    def exit_status(self) -> int:
        return 0 if self.summary["status"] == "finished" else STOPPED


def _steps_line(summary: Mapping[str, Any]) -> str:
    parts = [f"{summary['steps']} accepted, {summary['rejected']} rejected"] * bool(
        summary["scheme"]
    )
    if "solver" in summary:
        parts.append(f"{summary['iterations']} linear iterations ({summary['solver']})")
    if summary.get("decomposition") == "swept":
        tile = summary["tile"] and f", tiles of {'x'.join(map(str, summary['tile']))}"
        parts.append(
            f"swept, depth {summary['depth']}{tile or ''}, {summary['exchanges']} exchanges"
        )
    elif "decomposition" in summary:
        parts.append(f"classic, {summary['exchanges']} exchanges")
    return "; ".join(parts)


def summary_text(summary: Mapping[str, Any]) -> str:
    title = " ".join(
        filter(None, [summary["equation"], summary["case"] and f"({summary['case']})"])
    )
    when = f" at t = {summary['time']:.9g}" if summary["scheme"] else ""
    grid = "x".join(map(str, summary["cells"]))
    ranks = f"{summary['ranks']} rank{'s' * (summary['ranks'] > 1)}"
    lines = {"grid": ", ".join(filter(None, [f"{grid} cells", summary["scheme"], ranks]))}
    if summary.get("parameters"):
        lines["param"] = ", ".join(f"{k} = {v:.9g}" for k, v in summary["parameters"].items())
    lines["steps" if summary["scheme"] else "solver"] = _steps_line(summary)
    if "error" in summary:
        lines["error"] = ", ".join(f"{norm} {size:.3e}" for norm, size in summary["error"].items())
    if summary.get("drift"):
        lines["drift"] = ", ".join(f"{name} {size:.1e}" for name, size in summary["drift"].items())
    if summary.get("breaking_time") is not None:
        lines["breaks"] = f"at t = {summary['breaking_time']:.6g}"
    if summary["updates_per_second"]:
        lines["speed"] = f"{summary['updates_per_second']:.3g} updates a second"
    spent = {
        "compute": summary["solve_seconds"] - summary["exchange_seconds"],
        "exchange": summary["exchange_seconds"],
        "output": summary["output_seconds"],
        "compile": summary["compile_seconds"],
    }
    lines["time"] = ", ".join(f"{part} {seconds:.2f} s" for part, seconds in spent.items())
    if summary["output"]:
        lines["files"] = summary["output"]
    if "restart" in summary:
        lines["go on"] = summary["restart"]
    body = "".join(f"\n  {label:<7}{text}" for label, text in lines.items())
    return f"{title} {summary['status']}{when}{body}"


def print_summary(summary: Mapping[str, Any], settings: Mapping[str, Any]) -> None:
    if settings.get("json"):
        print(json.dumps(summary), flush=True)
    elif not settings.get("quiet"):
        print(summary_text(summary), flush=True)
