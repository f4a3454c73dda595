"""Reading one setting's value, from a flag's text, a case file or Python, into one stored form."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from parpde.errors import InputError, hint
from parpde.expressions.advice import for_comma
from parpde.expressions.parser import RESERVED, check_name, parse_number
from parpde.expressions.tokens import split_list, words

Reader = Callable[[Any], Any]
_KEYED = re.compile(r"\s*([^\s=<>!~@()]+)\s*=(?!=)(.*)", re.DOTALL)


def spelling(word: Any) -> str:
    """A name with its letter case and its dashes, underscores and spaces made uniform."""
    return re.sub(r"[\s_\u2010-\u2015\u2212-]+", "-", str(word).strip().lower())


def one_of(options: Iterable[str]) -> Reader:
    known = {spelling(option).replace("-", ""): option for option in options}

    def read(value: Any) -> str:
        key = spelling(value).replace("-", "")
        if key not in known:
            raise InputError(f"'{value}' is not known. {hint(str(value), known.values())}")
        return known[key]

    return read


def number(value: Any) -> float:
    if isinstance(value, str):
        return parse_number(value)
    if (
        isinstance(value, bool)
        or not isinstance(value, (int, float, np.integer, np.floating))
        or not -1e308 < value < 1e308
    ):
        raise InputError(f"{value!r} is not a finite number. Give one.")
    return float(value)


def above(low: float, or_equal: bool = False) -> Reader:
    def read(value: Any) -> float:
        result = number(value)
        if result < low or (result == low and not or_equal):
            bound = f"{low:g} or more" if or_equal else f"more than {low:g}"
            raise InputError(f"{result:g} is out of range. Give {bound}.")
        return result

    return read


positive = above(0)


def whole(value: Any) -> int:
    result = number(value)
    if result % 1 or not 1 <= result <= 2**53:
        raise InputError(f"{result:g} is not a count. Give a whole number from 1 to 2^53.")
    return int(result)


def items(value: Any) -> list[Any]:
    if isinstance(value, str):
        text = value.strip()
        return split_list(text[1:-1] if text[:1] + text[-1:] == "[]" else text)
    if isinstance(value, np.ndarray):
        return list(np.atleast_1d(value))
    return list(value) if isinstance(value, (list, tuple, range)) else [value]


def _refuse_two_readings(text: str) -> None:
    """8*8 and 64^2 may be one count or a grid, and so may 1,024. But 2*64 and 10^3 are one."""
    text = "".join(text.split()).replace("\u00b2", "^2").replace("\u00b3", "^3").replace("**", "^")
    sides: list[int] = []
    if re.fullmatch(r"[0-9]{1,9}([*\u00b7\u22c5][0-9]{1,9}){1,2}", text):
        sides = [int(side) for side in re.split(r"\D", text)]
        sides *= min(sides) > 2
    elif power := re.fullmatch(r"([0-9]{1,9})\^([23])", text):
        sides = [int(power[1])] * int(power[2])
        sides *= sides[0] > 4 and sides[0] != 10
    total = math.prod(sides)
    if re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3}){1,3}", text) and ",0" in text:
        sides, total = [int(side) for side in text.split(",")], int(text.replace(",", ""))
    if sides:
        grid = f", or {','.join(map(str, sides))} for {len(sides)} axes" * all(sides)
        raise InputError(f"is {text} one count or several? Write {total} for one axis{grid}.")


def counts(value: Any) -> list[int]:
    if isinstance(value, str):
        _refuse_two_readings(value)
        value = re.sub(r"(?<=[0-9])\s*[xX\u00d7;]\s*(?=[0-9])", ",", value)
        value = re.sub(r"^\s*\(([^()]*)\)\s*$", r"\1", value)
    result = [whole(item) for item in items(value)]
    if not 1 <= len(result) <= 3:
        raise InputError(f"{len(result)} counts were given. Give one for each of 1 to 3 axes.")
    return result


def tile(value: Any) -> Any:
    return "off" if spelling(value) == "off" else counts(value)


def extents(value: Any) -> list[list[Any]]:
    """The ends stay text until the parameters are known."""
    parts = items(value)
    if not isinstance(value, str) and len(parts) == 2:
        ends = [not isinstance(p, (list, tuple, np.ndarray)) and ":" not in str(p) for p in parts]
        parts = [parts] if all(ends) else parts
    pairs = [part.split(":") if isinstance(part, str) else items(part) for part in parts]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        cure = " Write decimals with a point." * bool(re.search(r"\d,\d+(,|$)", str(value)))
        cure *= ":" in str(value)
        raise InputError(
            f"{value!r} is no extent. Write LOW:HIGH for each axis, as in 0:1,-2:2.{cure}"
        )
    return [[scalar(end) for end in pair] for pair in pairs]


def scalar(value: Any) -> float | str:
    """A number, or text that may still name parameters."""
    if isinstance(value, str):
        # Any name that is not reserved may turn out to be the user's own, as e often is.
        with suppress(InputError):
            if words(value) <= RESERVED:
                return parse_number(value)
        return value.strip()
    return number(value)


def times(value: Any) -> list[float]:
    if isinstance(value, str) and re.search(r"(?<![\w.])[0-9]+,0[0-9]", value):
        raise InputError(f"a comma in '{value}' seems to be within a number. {for_comma(value)}")
    return sorted({number(item) for item in items(value)})


def duration(value: Any) -> float:
    """Seconds, or Slurm's MM:SS, HH:MM:SS and D-HH:MM:SS."""
    match = re.fullmatch(r"(?:(?:([0-9]+)-)?([0-9]+):)?([0-9]+):([0-9]+)", str(value).strip())
    if match is None and ":" in str(value):
        raise InputError(f"'{value}' is not a duration. Write seconds, or HH:MM:SS.")
    if match:
        parts = zip(match.groups("0"), (86400, 3600, 60, 1), strict=True)
        value = math.fsum(float(part) * seconds for part, seconds in parts)
    return float(positive(value))


def switch(value: Any) -> bool:
    words = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    if spelling(value) not in words:
        raise InputError(f"{value!r} is neither true nor false. Give one of those.")
    return words[spelling(value)]


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{value!r} is not text. Put it in quotes.")
    return value


def path(value: Any) -> str:
    if not isinstance(value, (str, os.PathLike)) or not os.fspath(value) or "\0" in str(value):
        raise InputError(f"{value!r} is not a path. Give the name of a folder.")
    return os.path.expanduser(str(os.fspath(value)))


def pairs(value: Any) -> list[tuple[str, Any]]:
    """Keys and values from a mapping or from KEY=VALUE texts. A value alone has the key ''."""
    if isinstance(value, Mapping):
        return [(str(key).strip(), item) for key, item in value.items()]
    repeated = isinstance(value, (list, tuple)) and all(isinstance(item, str) for item in value)
    matches = [
        (_KEYED.fullmatch(item) if isinstance(item, str) else None, item)
        for item in (value if repeated else [value])
    ]
    return [(match[1], match[2]) if match else ("", item) for match, item in matches]


def named(role: str, read: Reader) -> Reader:
    def read_all(value: Any) -> dict[str, Any]:
        for key, item in pairs(value):
            if not key:
                raise InputError(f"{item!r} names no {role}. Write NAME=VALUE.")
            check_name(key, role)
        return {key: read(item) for key, item in pairs(value)}

    return read_all
