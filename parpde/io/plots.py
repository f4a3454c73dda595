"""Drawing every picture that suits a stored run."""

import shutil
from collections.abc import Callable
from pathlib import Path

from matplotlib import animation, rc_context
from matplotlib.figure import Figure

from parpde.errors import RunError
from parpde.io import figures
from parpde.io.folder import picture_path
from parpde.io.stored_run import StoredRun
from parpde.io.views import spread

_MOST_FRAMES, _FRAMES_A_SECOND = 60, 10


def _stills(run: StoredRun) -> dict[str, Callable[[], Figure]]:
    dimension, count = len(run.dimensions[run.fields[0]]), len(run.times)
    stills: dict[str, Callable[[], Figure]] = {}
    if dimension == 1:
        stills["profiles.png"] = lambda: figures.profiles(run)
        if count > 5:
            stills["space-time.png"] = lambda: figures.space_time(run)
    else:
        stills["map.png" if dimension == 2 else "slices.png"] = lambda: figures.maps(
            run, [count - 1]
        )[0]
    if len(run.step_runs()):
        stills["dt.png"] = lambda: figures.step_history(run)
    if run.newest.totals and count > 1:
        stills["conserved.png"] = lambda: figures.conserved(run)
    return stills


def _animate(run: StoredRun) -> list[Path]:
    outputs = spread(len(run.times), _MOST_FRAMES)
    draw = figures.moving_profiles if len(run.dimensions[run.fields[0]]) == 1 else figures.maps
    figure, redraw = draw(run, outputs)
    redraw(outputs[-1])
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or the panels would jitter with the title's width
    writers: dict[str, animation.AbstractMovieWriter] = {
        "animation.gif": animation.PillowWriter(_FRAMES_A_SECOND)
    }
    if shutil.which("ffmpeg"):
        writers["animation.mp4"] = animation.FFMpegWriter(_FRAMES_A_SECOND)
    paths = []
    for name, writer in writers.items():
        paths.append(picture_path(run.folder, name))
        with writer.saving(figure, paths[-1], figure.dpi):
            for output in outputs:
                redraw(output)
                writer.grab_frame()
    return paths


@rc_context({"text.usetex": False, "text.parse_math": True})  # whatever matplotlibrc says
def plot_run(folder: Path) -> list[Path]:
    run, paths = StoredRun(folder), []
    try:
        for name, draw in _stills(run).items():
            paths.append(picture_path(run.folder, name))
            draw().savefig(paths[-1])
        return paths + (_animate(run) if len(run.times) > 2 else [])
    except OSError as error:
        raise RunError(
            f"cannot draw into {run.folder}: {error.strerror or error}. "
            "Make room, or copy the run to a folder that you can write."
        ) from None
