"""Redraw the README's picture and the figure of the swept rule: python docs/make_images.py"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

import parpde

IMAGES = Path(__file__).parent / "images"
RANKS, BLOCK, DEPTH, SWEEPS = 3, 24, 11, 3


def chaos() -> None:
    with tempfile.TemporaryDirectory() as folder:
        parpde.KS(initial="noise(1)", snapshots=400).solve(output=folder, plot=True, quiet=True)
        shutil.copy(Path(folder, "space-time.png"), IMAGES / "ks.png")


def swept_rule() -> None:
    point, step = np.meshgrid(np.arange(RANKS * BLOCK), np.arange(SWEEPS * DEPTH))
    sweep, level = step // DEPTH, step % DEPTH + 1
    shift = np.where(sweep % 2, DEPTH - level, level)
    in_triangle = (point - shift) % BLOCK
    triangle = np.where(sweep % 2, in_triangle >= 2 * level, in_triangle < BLOCK - 2 * level)
    pictures = {
        "classic: an exchange at every step": (2 * (point // BLOCK), range(SWEEPS * DEPTH)),
        f"swept: one for {DEPTH} steps (triangles dark, valleys light)": (
            2 * ((point - shift) // BLOCK % RANKS) + ~triangle,
            [],
        ),
    }
    colours = ListedColormap(["#1f77b4", "#aec7e8", "#ff7f0e", "#ffbb78", "#2ca02c", "#98df8a"])
    figure = Figure(figsize=(10, 3), layout="constrained")
    for panel, (title, (owner, exchanges)) in zip(
        figure.subplots(1, 2), pictures.items(), strict=True
    ):
        panel.imshow(owner, origin="lower", cmap=colours, vmin=0, vmax=5)
        for edge in np.arange(1, RANKS) * BLOCK - 0.5:
            panel.hlines(np.array(exchanges) - 0.5, edge - 1, edge + 1, color="black")
        panel.set(xlabel="point (a colour for each rank; periodic)", ylabel="step")
        panel.set_title(title, fontsize=11)
    figure.savefig(IMAGES / "swept.png", dpi=100)


if __name__ == "__main__":
    chaos()
    swept_rule()
