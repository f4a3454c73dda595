"""Text to tokens, as people type or paste it."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

from parpde.errors import InputError

MAX_LENGTH = 10_000
BRACKETS = {"(": ")", "[": "]", "{": "}"}

_RAISED = "\u2070\u00b9\u00b2\u00b3\u2074-\u2079"
_FRACTIONS = "\u00bc-\u00be\u2150-\u215e"
WORD = rf"[^\W\d{_RAISED}{_FRACTIONS}][^\W{_RAISED}{_FRACTIONS}]*"
_LIBRARIES = r"np|numpy|jnp|torch|[Mm]ath|sp|sym|sympy|scipy|special"
_TOKEN = re.compile(
    rf"""(?P<space>[\s\u200b\ufeff]+ | \\[,;!\s] | \\(?:left|right|mathrm)(?![A-Za-z]))
      | (?P<number>
          (?:[0-9]+(?:_[0-9]{{3}})*\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+\u2212\u2013]?[0-9]+)?
        )
      | (?P<fraction>[{_FRACTIONS}])
      | (?P<raised>[\u207a\u207b]?[{_RAISED}]+)
      | (?:(?:{_LIBRARIES})\.|std::)+(?P<library>{WORD})
      | (?P<word>{WORD})
      | (?P<latex>\\[A-Za-z]+)
      | (?P<symbol>\*\*|[<>=!~]=|<>|&&|\|\||//|\.[*/^]|.)""",
    re.VERBOSE | re.DOTALL,
)
_MINUS = {"\u2212": "-", "\u2013": "-"}
_NUMBER_SPELLINGS = str.maketrans({**_MINUS, "d": "e", "D": "e"})
_SPELLINGS = {
    **_MINUS,
    **dict.fromkeys([*"\u00d7\u00b7\u22c5\u2217\u2219", ".*", r"\cdot", r"\times"], "*"),
    **dict.fromkeys([*"\u00f7\u2215\u2044", "./"], "/"),
    **dict.fromkeys(["**", ".^"], "^"),
    **dict.fromkeys([*"\u2264\u2a7d", r"\le", r"\leq"], "<="),
    **dict.fromkeys([*"\u2265\u2a7e", r"\ge", r"\geq"], ">="),
    **dict.fromkeys(["\u2260", "~=", "<>", r"\ne", r"\neq"], "!="),
    **dict.fromkeys(["&&", "\u2227"], "&"),
    **dict.fromkeys("!\u00ac", "~"),
    "\u2228": "||",
}
_PI = "\u03c0"


class Token(NamedTuple):
    kind: str  # number, raised (an exponent), word, library (the sin of np.sin), symbol or end
    text: str
    position: int


def tokenize(text: str, own: Collection[str] = ()) -> list[Token]:
    """The names in `own` are the user's, and stay as they are written."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the expression has {len(text)} characters and the limit is {MAX_LENGTH}. "
            "Give long data as @FILE."
        )
    tokens = []
    for match in _TOKEN.finditer(text):
        kind, position = str(match.lastgroup), match.start()
        piece = match[kind]
        if piece in _SPELLINGS:
            tokens.append(Token("symbol", _SPELLINGS[piece], position))
        elif kind in ("number", "raised"):
            tokens.append(Token(kind, plain_number(unicodedata.normalize("NFKC", piece)), position))
        elif kind == "fraction":
            tokens.append(Token("number", repr(unicodedata.numeric(piece)), position))
        elif kind == "latex":
            tokens.append(Token("word", piece[1:], position))
        elif kind == "word" and (piece == _PI or piece not in own):
            tokens += _typeset_words(piece, position)
        elif kind != "space":
            tokens.append(Token(kind, piece, position))
    return [*tokens, Token("end", "", len(text))]


def _typeset_words(word: str, position: int) -> Iterator[Token]:
    """A word in plain letters, without italics or subscripts. A Greek pi is a word of its own."""
    plain = "".join(
        unicodedata.normalize("NFKC", letter)
        if unicodedata.decomposition(letter).startswith(("<font>", "<wide>", "<sub>"))
        else letter
        for letter in word
    )
    for part in re.finditer(f"{_PI}|[^{_PI}]+", plain):
        yield Token("word", part[0].replace(_PI, "pi"), position + part.start())


def words(text: str) -> set[str]:
    """The names that a text may mention."""
    tokens = tokenize(text) + tokenize(text, own=re.findall(WORD, text))
    return {token.text for token in tokens if token.kind == "word"}


def plain_number(text: str) -> str:
    """A number's text with pasted minus signs and Fortran exponents made plain."""
    return text.translate(_NUMBER_SPELLINGS)


def split_list(text: str) -> list[str]:
    """Split at the commas that are outside all brackets."""
    parts, depth, start = [], 0, 0
    for position, character in enumerate(text):
        depth += (character in BRACKETS) - (character in BRACKETS.values())
        if character == "," and depth == 0:
            parts.append(text[start:position].strip())
            start = position + 1
    return [*parts, text[start:].strip()]


def pointed_error(text: str, position: int, message: str) -> InputError:
    """An error that shows the text around a position with a caret under it."""
    start = max(0, position - 50)
    shown = "".join(c if c.isprintable() else " " for c in text[start : position + 25])
    return InputError(f"{message}\n    {shown}\n    {' ' * (position - start)}^")
