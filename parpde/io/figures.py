"""Each kind of picture as a matplotlib figure. No display is needed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from parpde.io.stored_run import StoredRun
from parpde.io.views import spread, value_range, views

Redraw = Callable[[int], None]
_MOST_PROFILES = 11
_NEGLIGIBLE = 0.02  # an undershoot this small against the range does not make a field signed


def panels(rows: int, columns: int, width: float, height: float) -> tuple[Figure, Any]:
    figure = Figure(figsize=(columns * width, rows * height + 0.3), layout="constrained", dpi=100)
    FigureCanvasAgg(figure)
    return figure, figure.subplots(rows, columns, squeeze=False)


def as_text(name: str) -> str:
    """A name as matplotlib will show it: $ starts mathematics, and a legend hides a leading _."""
    return " " * name.startswith("_") + name.replace("$", r"\$")


def _title(run: StoredRun, output: int | None = None) -> str:
    settings = run.newest.settings
    timed = output is not None and "t_end" in settings
    when = f", t = {run.times[output]:.4g}" if timed else ""
    return as_text(f"{settings['equation']}{when}")


def _colours(low: float, high: float) -> dict[str, Any]:
    if min(-low, high) > _NEGLIGIBLE * (high - low):
        limit = max(-low, high)
        return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    return {"cmap": "viridis", "vmin": low, "vmax": high}


def profiles(run: StoredRun) -> Figure:
    count = len(run.times)
    outputs = spread(count, _MOST_PROFILES if count <= _MOST_PROFILES else 3)
    figure, grid = panels(len(run.fields), 1, 8, 4.2 if len(run.fields) == 1 else 2.8)
    for (panel,), field in zip(grid, run.fields, strict=True):
        (view,) = views(run, field)
        exact_label = {"label": "exact"}
        for place, output in enumerate(outputs):
            colour = colormaps["viridis"](0.9 * place / max(1, len(outputs) - 1))
            label = f"t = {run.times[output]:.4g}" if count > 1 else as_text(field)
            panel.plot(view.axes["x"], view.read(output), color=colour, linewidth=2, label=label)
        for output in outputs:
            if (exact := run.exact(field, output, view.where)) is not None:
                panel.plot(view.axes["x"], exact, "k--", linewidth=0.8, **exact_label)
                exact_label = {}
        panel.set(xlabel="x", ylabel=as_text(field))
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside right center")
    figure.suptitle(_title(run))
    return figure


def moving_profiles(run: StoredRun, outputs: list[int]) -> tuple[Figure, Redraw]:
    figure, grid = panels(len(run.fields), 1, 7, 3.6 if len(run.fields) == 1 else 2.2)
    lines = []
    for (panel,), field in zip(grid, run.fields, strict=True):
        (view,) = views(run, field)
        low, high = value_range([view], outputs)
        margin = 0.05 * (high - low) or 0.5
        panel.set(xlabel="x", ylabel=as_text(field), ylim=(low - margin, high + margin))
        lines.append((view, panel.plot(view.axes["x"], view.read(outputs[-1]))[0]))

    def redraw(output: int) -> None:
        for view, line in lines:
            line.set_ydata(view.read(output))
        figure.suptitle(_title(run, output))

    return figure, redraw


def space_time(run: StoredRun) -> Figure:
    outputs = spread(len(run.times), 600)
    figure, grid = panels(len(run.fields), 1, 8, 4.5 if len(run.fields) == 1 else 2.8)
    for (panel,), field in zip(grid, run.fields, strict=True):
        (view,) = views(run, field)
        values = np.array([view.read(output) for output in outputs])
        colours = _colours(values.min(), values.max())
        mesh = panel.pcolormesh(view.axes["x"], run.times[outputs], values, **colours)
        panel.set(xlabel="x", ylabel="t")
        figure.colorbar(mesh, ax=panel, label=as_text(field))
    figure.suptitle(_title(run))
    return figure


def maps(run: StoredRun, outputs: list[int]) -> tuple[Figure, Redraw]:
    """2-D fields, or the middle planes of 3-D ones, on one colour scale over `outputs`."""
    shown = [views(run, field) for field in run.fields]
    columns = 3 if len(shown[0]) == 3 else min(2, len(shown))
    rows = -(-sum(map(len, shown)) // columns)
    y, x = shown[0][0].axes.values()
    tallness = np.clip((np.ptp(y) or 1.0) / (np.ptp(x) or 1.0), 0.3, 1.5)
    figure, grid = panels(rows, columns, 3.8 if columns == 3 else 5.2, 3.3 * tallness + 0.7)
    free, images = list(grid.flat), []
    for planes in shown:
        colours = _colours(*value_range(planes, outputs))
        used, free = free[: len(planes)], free[len(planes) :]
        for view, panel in zip(planes, used, strict=True):
            (up, y), (across, x) = view.axes.items()
            extent = [end for each in (x, y) for end in _edges(each)]
            image = panel.imshow(view.read(outputs[-1]), origin="lower", extent=extent, **colours)
            panel.set(xlabel=across, ylabel=up, title=as_text(view.title))
            images.append((view, image))
        figure.colorbar(image, ax=used, label=as_text(view.field))
    for panel in free:
        panel.set_visible(False)

    def redraw(output: int) -> None:
        for view, image in images:
            image.set_data(view.read(output))
        figure.suptitle(_title(run, output))

    redraw(outputs[-1])
    return figure, redraw


def _edges(centres: Any) -> tuple[float, float]:
    half = np.ptp(centres) / (2 * (len(centres) - 1)) if len(centres) > 1 else 0.5
    return centres[0] - half, centres[-1] + half


def step_history(run: StoredRun) -> Figure:
    start, dt, _ = run.step_runs().T
    figure, ((panel,),) = panels(1, 1, 8, 3.6)
    panel.stairs(np.log10(dt), [*start, run.newest.time], baseline=None, linewidth=1.5)
    panel.set(xlabel="t", ylabel="log10 dt", title=_title(run))
    if np.ptp(np.log10(dt)) < 0.1:
        panel.set_ylim(np.log10(dt[0]) - 0.5, np.log10(dt[0]) + 0.5)
    return figure


def conserved(run: StoredRun) -> Figure:
    names = list(run.newest.totals)
    figure, grid = panels(len(names), 1, 8, 3.2 if len(names) == 1 else 2.2)
    for (panel,), name in zip(grid, names, strict=True):
        times, totals = np.array(
            [(h.time, h.totals[name]) for h in run.outputs if name in h.totals]
        ).T
        panel.plot(times, totals - totals[0], ".-")
        panel.set(xlabel="t", ylabel="change")
        panel.set_title(f"{as_text(name)}, from {totals[0]:.12g}", loc="right")
    figure.suptitle(_title(run))
    return figure
