"""@FILE and @FILE:NAME. The readers are slow to load, so only runs that have one import them."""

import os
from pathlib import Path


def is_reference(value: object) -> bool:
    return isinstance(value, str) and value.startswith("@")


def split_reference(reference: str) -> tuple[Path, str | None]:
    """A path may hold colons itself, so the file is the longest part that exists."""
    text = reference.removeprefix("@")
    for cut in [len(text), *(place for place in range(len(text))[::-1] if text[place] == ":")]:
        if os.path.isfile(text[:cut]):
            return Path(text[:cut]), text[cut + 1 :].strip() or None
    return Path(text), None
