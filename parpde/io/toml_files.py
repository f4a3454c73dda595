"""Reading TOML, with the cause named where it is not valid."""

import sys
from pathlib import Path
from typing import Any

from parpde.errors import InputError
from parpde.io.text_files import read_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path).replace("\u00a0", " ")
    try:
        return dict(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        curly = any(quote in text for quote in "\u201c\u201d\u2018\u2019")
        cure = (
            "Replace the curly quotes by straight ones."
            if curly
            else 'Write one key = value a line, decimals with a point, and text in "quotes".'
        )
        raise InputError(f"{path} is not valid TOML: {error}. {cure}") from None
