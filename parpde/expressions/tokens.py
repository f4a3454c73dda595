"""Text to tokens, as people type or paste it."""

import re
from typing import NamedTuple

from parpde.errors import InputError

MAX_LENGTH = 10_000

_TOKEN = re.compile(
    r"""(?P<space>[\s\u200b\ufeff]+)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+\u2212\u2013]?[0-9]+)?)
      | (?P<raised>[\u00b2\u00b3\u2074])
      | (?P<word>[^\W\d\u00b2\u00b3\u2074][^\W\u00b2\u00b3\u2074]*)
      | (?P<symbol>\*\*|<=|>=|==|!=|.)""",
    re.VERBOSE | re.DOTALL,
)
_MINUS = {"\u2212": "-", "\u2013": "-"}
_NUMBER_SPELLINGS = str.maketrans({**_MINUS, "d": "e", "D": "e"})
_SPELLINGS = {
    **_MINUS,
    **dict.fromkeys("\u00d7\u00b7\u22c5\u2217", "*"),
    "\u00f7": "/",
    "\u2264": "<=",
    "\u2265": ">=",
    "\u2260": "!=",
    "\u03c0": "pi",
    "**": "^",
}
_RAISED = {"\u00b2": "2", "\u00b3": "3", "\u2074": "4"}


class Token(NamedTuple):
    kind: str  # number, word, symbol or end
    text: str
    position: int


def tokenize(text: str) -> list[Token]:
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the expression has {len(text)} characters and the limit is {MAX_LENGTH}. "
            "Give long data as @FILE."
        )
    tokens = []
    for match in _TOKEN.finditer(text):
        kind, piece, position = str(match.lastgroup), match.group(), match.start()
        if kind == "number":
            tokens.append(Token(kind, piece.translate(_NUMBER_SPELLINGS), position))
        elif kind == "raised":
            tokens += [Token("symbol", "^", position), Token("number", _RAISED[piece], position)]
        elif kind != "space":
            tokens.append(Token(kind, _SPELLINGS.get(piece, piece), position))
    return [*tokens, Token("end", "", len(text))]


def words(text: str) -> set[str]:
    """The names that a text mentions."""
    return {token.text for token in tokenize(text) if token.kind == "word"}


def plain_number(text: str) -> str:
    """A number's text with pasted minus signs and Fortran exponents made plain."""
    return text.translate(_NUMBER_SPELLINGS)


def split_list(text: str) -> list[str]:
    """Split at the commas that are outside all brackets."""
    parts, depth, start = [], 0, 0
    for position, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            parts.append(text[start:position].strip())
            start = position + 1
    return [*parts, text[start:].strip()]


def pointed_error(text: str, position: int, message: str) -> InputError:
    """An error that shows the text around a position with a caret under it."""
    start = max(0, position - 50)
    shown = "".join(c if c.isprintable() else " " for c in text[start : position + 25])
    return InputError(f"{message}\n    {shown}\n    {' ' * (position - start)}^")
