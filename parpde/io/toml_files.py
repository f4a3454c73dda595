"""Reading TOML, with the cause named where it is not valid."""

import re
import sys
from pathlib import Path
from typing import Any

from parpde.errors import InputError
from parpde.io.text_files import read_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_BACKSLASH = (
    'In "double quotes" a backslash starts an escape. '
    "Write a path with forward slashes, and LaTeX in 'single quotes'."
)
# What a line that is not valid may look like, and the cure. The first that fits is given.
_CAUSES = [
    ("[\u201c\u201d\u2018\u2019]", "Replace the curly quotes by straight ones."),
    (r"^\s*(%|//|;|!)", "Start a comment with #."),
    (r"(?:^|[{,])\s*(?:[\w-]+\.)*([\w-]+\+)\s*=", 'Put quotes around the key: "{0}".'),
    (r'"[^"]*\\', _BACKSLASH),
    (r"^\s*[\w-]+\s*:", "Write '=' after the key, not ':'."),
    (r"=\s*(True|False|TRUE|FALSE)\s*$", "Write true and false in small letters."),
    (r"=\s*(-?\d+,\d+)\s*(?:#|$)", "Write a decimal with a point, or a list as in [64, 32]."),
    (r"=\s*\([-\d\s.,]+,[-\d\s.,]+\)\s*$", "Write a list in square brackets."),
    (r"""^[^="']+=\s*([^\s"'\[{#][^"'#]*?)\s*(?:#|$)""", 'Put the value in quotes: "{0}".'),
]
# Valid escapes, but in a path or a formula they are the start of \temp, \new or \frac.
_ESCAPED_PATH = re.compile(r"@[^@]*?[\t\n\r]\w|[\b\f]")
_PATH_KEYS = ("output", "restart")


def _cure(text: str, complaint: str) -> str:
    if re.search("overwrite|twice", complaint):
        return "Give each key and each [table] once."
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    for pattern, cure in _CAUSES:
        if found := re.search(pattern, line[:1000].rstrip()):
            return cure.format(*found.groups())
    return 'Write one key = value a line, decimals with a point, and text in "quotes".'


def _refuse_escapes(path: Path, key: str, value: Any) -> None:
    if isinstance(value, (dict, list)):
        for item in value.values() if isinstance(value, dict) else value:
            _refuse_escapes(path, key, item)
    elif isinstance(value, str):
        is_path = key.lower() in _PATH_KEYS
        if _ESCAPED_PATH.search(value) or (is_path and re.search(r"[\t\n\r]", value)):
            raise InputError(f"{path}: {key} holds a control character, in {value!r}. {_BACKSLASH}")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path).replace("\u00a0", " ")
    try:
        content = dict(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_cure(text, str(error))}") from None
    for key, value in content.items():
        _refuse_escapes(path, key, value)
    return content
