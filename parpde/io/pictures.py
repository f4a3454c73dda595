"""A picture as values from 0 (black) to 1 (white), with its top at the highest y."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from parpde.arrays import Array
from parpde.io.contents import Sliced, Variable, Variables
from parpde.io.headings import heading

_CHANNELS = ("red", "green", "blue", "alpha")
_LUMA = np.array([299, 587, 114])  # ITU-R BT.601, in thousandths so that white is exactly 1
_COLOURED = "its colours are taken as their brightness. Pick one with :red, :green or :blue."


def _grey(pixels: Array) -> Array:
    """What is transparent shows white paper."""
    opacity = pixels[..., 3] / 255
    return np.asarray(opacity * (pixels[..., :3] @ _LUMA) / 255_000 + (1 - opacity))


def read_picture(path: Path) -> Variables:
    from PIL import Image, ImageOps

    with Image.open(path) as stored:
        picture = ImageOps.exif_transpose(stored)
        assert picture is not None
        deep = picture.mode.startswith("I;16") or (picture.mode, stored.format) == ("I", "PNG")
        measured = picture.mode in ("I", "F")
        pixels = np.asarray(picture if deep or measured else picture.convert("RGBA"))[::-1]

    def variable(name: str, read: Callable[..., Array], doubt: str | None = None) -> Variable:
        values = Sliced(str(path), pixels.shape[:2], np.dtype(float), read)
        return Variable(heading(name), values, ("y", "x"), name != "grey", True, doubt=doubt)

    if pixels.ndim == 2:
        return {"grey": variable("grey", lambda box: pixels[box] / (65535 if deep else 1))}
    coloured = any((pixels[..., 0] != pixels[..., place]).any() for place in (1, 2))
    variables = {"grey": variable("grey", lambda box: _grey(pixels[box]), _COLOURED * coloured)}
    for place, name in enumerate(_CHANNELS):
        variables[name] = variable(name, lambda box, place=place: pixels[box][..., place] / 255)
    return variables
