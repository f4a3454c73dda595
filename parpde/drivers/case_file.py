"""TOML case files."""

import os
import re
from pathlib import Path
from typing import Any

from parpde.equations import CLASS_NAMES, equation_class
from parpde.equations.equation import hooks_of
from parpde.errors import InputError
from parpde.io.toml_files import read_toml
from parpde.settings import values

_FILE = re.compile(r"(^\s*|[=:,]\s*)@\s*(?![/~])")


def _anchored(value: Any, folder: str) -> Any:
    """Every @FILE in a value, made relative to the case file's folder."""
    if isinstance(value, dict):
        return {key: _anchored(item, folder) for key, item in value.items()}
    if isinstance(value, list):
        return [_anchored(item, folder) for item in value]
    if isinstance(value, str):
        return _FILE.sub(lambda match: f"{match[1]}@{os.path.join(folder, '')}", value)
    return value


def read_case_file(path: Path) -> tuple[Any, dict[str, Any]]:
    """The equation's class, and the file's settings."""
    content = read_toml(path)
    try:
        key = next((key for key in content if values.spelling(key) == "equation"), None)
        if key is None:
            raise InputError('it names no equation. Add a first line such as equation = "heat".')
        equation = equation_class(values.one_of(CLASS_NAMES)(content.pop(key)))
        settings = hooks_of(equation).read(_anchored(content, str(path.parent)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for name in settings.keys() & {"output", "restart"}:
        settings[name] = os.path.normpath(path.parent / settings[name])
    return equation, settings
