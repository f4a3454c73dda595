"""The ways to write a derivative, to four kinds of token.

`subscript` follows its operand, as in u_xx. `prefix` stands before it, as in d/dx or grad.
`quotient` opens the numerator of du/dx, and `DENOMINATOR` closes it. The text of these tokens
has a letter for each differentiation, or else the name of an operator.
"""

import re
from collections.abc import Callable, Collection, Iterator

from parpde.expressions.tokens import BRACKETS, WORD, Token, pointed_error, tokenize

DENOMINATOR = "/d"
Span = tuple[int, int, Token]  # the text that a token stands for

_PLAIN = str.maketrans("\u00b2\u00b3\u2074\u2075\u2076\u2093\u209c", "23456xt")
_PARTIAL = r"(?:[\u2202\U0001d715]|\\partial(?![A-Za-z]))"
_D = rf"(?:{_PARTIAL}|\\mathrm\{{d\}}|d)"
_POWER = r"(?:(?:\^|\*\*)(?:[1-9]|\{[1-9]\})(?![0-9.])|[\u00b2\u00b3\u2074-\u2076])"
_ORDER = rf"(?:{_POWER}|[1-9])"
_BELOW = rf"(?:\s*{_D}\s*[xyzt]{_ORDER}?){{1,8}}(?!\w)"
_DENOMINATOR = re.compile(rf"/({_BELOW})|/\s*\(({_BELOW})\s*\)|\}}\s*\{{({_BELOW})\s*\}}")
_HEAD = rf"(?P<frac>\\d?frac\s*\{{\s*)?(?P<d>(?!(?<=[\w\\])d){_D})(?P<order>{_ORDER})?\s*"
_BEFORE_BRACKET = re.compile(rf"{_HEAD}(?P<name>)(?:\\left)?$")
_BEFORE_DENOMINATOR = re.compile(rf"{_HEAD}(?P<name>(?:\\?{WORD})?){_POWER}?\s*$")
_INDEXED = re.compile(
    rf"{_PARTIAL}(?P<early>{_POWER})?(?P<letters>_\{{[xyzt]+\}}|_?[xyzt]+(?![^\W\u00b2\u00b3])"
    rf"|[\u2093\u209c]+)(?P<late>{_POWER})?|(?<![\w\\])dt(?=\s*\()"
)
_SUBSCRIPT = re.compile(
    r"(?<=[\w)\]}])"
    r"(?:_\{ *[xyzt][xyzt ]*\}|(?:_[xyzt]+|[\u2093\u209c]+)(?![^\W\u00b2\u00b3\u2074]))"
)
_NABLA = r"(?:[\u2207\U0001d6c1]|\\nabla(?![A-Za-z]))"
_DELTA = r"(?:[\u0394\u2206]|\\Delta(?![A-Za-z]))"
_OPERATOR = re.compile(
    rf"(?:{_NABLA}|(?P<delta>{_DELTA}))(?P<power>{_POWER})?"
    r"(?P<dot>\s*(?:[\u00b7\u22c5\u2219\u2022.]|\\cdot))?"
)
_WORDS = re.compile(WORD)
_LONGEST_HEAD = 100


def _count(order: str | None) -> int:
    return int(re.sub(r"\D", "", order.translate(_PLAIN))) if order else 1


def _letters(text: str) -> str:
    return re.sub("[^xyzt]", "", text.translate(_PLAIN))


class _Scanner:
    def __init__(self, text: str, own: Collection[str], varies: Callable[[str], bool]) -> None:
        self.text, self.own, self.varies = text, own, varies
        self.words = {
            position: word for word in _WORDS.finditer(text) for position in range(*word.span())
        }
        self.own_starts = {
            word.start() for word in _WORDS.finditer(text) if tokenize(word[0], own)[0].text in own
        }
        self.openers: dict[int, int] = {}
        stack = []
        for position, character in enumerate(text):
            if character in BRACKETS:
                stack.append(position)
            elif character in BRACKETS.values() and stack:
                self.openers[position] = stack.pop()

    def is_own(self, position: int) -> bool:
        """Whether this character is within one of the user's names, however that is typeset."""
        return position in self.words and self.words[position].start() in self.own_starts

    def quotients(self) -> Iterator[Span]:
        for below in _DENOMINATOR.finditer(self.text):
            end = len(self.text[: below.start()].rstrip())
            pattern = _BEFORE_BRACKET if end - 1 in self.openers else _BEFORE_DENOMINATOR
            end = self.openers.get(end - 1, end)
            head = pattern.search(self.text, max(0, end - _LONGEST_HEAD), end)
            if not head or bool(head["frac"]) != bool(below[3]):
                continue
            name = head["name"].lstrip("\\")
            if head["d"] == "d" and (
                self.is_own(head.start("d")) or (name and not self.varies(name))
            ):
                continue
            factors = re.findall(rf"{_D}\s*([xyzt])({_ORDER})?", below[below.lastindex or 0])
            letters = "".join(letter * _count(order) for letter, order in factors)
            if len(letters) != _count(head["order"]):
                message = (
                    "the orders above and below differ. Write as in d^2u/dx^2 for a second "
                    "derivative, or (du/dx)^2 for a square."
                )
                raise pointed_error(self.text, head.start(), message)
            if name or pattern is _BEFORE_BRACKET:
                yield head.start(), head.start("name"), Token("quotient", letters, head.start())
                yield *below.span(), Token("symbol", DENOMINATOR, below.start())
            else:
                yield head.start(), below.end(), Token("prefix", letters, head.start())

    def indexed(self) -> Iterator[Span]:
        for found in _INDEXED.finditer(self.text):
            if not self.is_own(found.start()):
                letters = _letters(found["letters"] or "t") * _count(
                    found["early"] or found["late"]
                )
                yield *found.span(), Token("prefix", letters, found.start())

    def operators(self) -> Iterator[Span]:
        for found in _OPERATOR.finditer(self.text):
            start, power = found.start(), _count(found["power"])
            word = self.words.get(start)
            rest = self.text[start + 1 : word.end()] if word else ""
            if self.is_own(start + found[0].startswith("\\")):
                continue
            if word and word[0].rpartition("_")[0] in self.own:
                continue
            if len(rest) > _LONGEST_HEAD:
                continue
            if rest and not (self.varies(rest) or self.varies(rest.rpartition("_")[0])):
                continue
            if found["delta"] or power % 2 == 0:
                name = " ".join(["laplace"] * (power if found["delta"] else power // 2))
                end = found.start("dot") if found["dot"] else found.end()
                yield start, end, Token("prefix", name, start)
            elif power == 1:
                yield *found.span(), Token("prefix", "div" if found["dot"] else "grad", start)

    def subscripts(self, blanked: str) -> Iterator[Span]:
        """In `blanked`, the other notations are gone, so that the u of du_x/dt stands alone."""
        starts = {p: word.start() for word in _WORDS.finditer(blanked) for p in range(*word.span())}
        for found in _SUBSCRIPT.finditer(blanked):
            start = found.start()
            base = blanked[starts.get(start, start) : start]
            after_bracket = blanked[start - 1] in BRACKETS.values()
            if not self.is_own(start) and (after_bracket or (base and self.varies(base))):
                yield *found.span(), Token("subscript", _letters(found[0]), start)


def tokenize_derivatives(
    text: str, own: Collection[str], varies: Callable[[str], bool]
) -> list[Token]:
    """The names in `own` stay whole. Those that `varies` accepts may be differentiated."""
    tokenize(text)  # refuses a text that is too long

    def varies_as_typeset(word: str) -> bool:
        return bool(word) and varies(tokenize(word, own)[0].text)

    scanner, left = _Scanner(text, own, varies_as_typeset), list(text)
    tokens, taken = [], set[int]()

    def take(spans: Iterator[Span]) -> None:
        for start, end, token in spans:
            if taken.isdisjoint(range(start, end)):
                taken.update(range(start, end))
                left[start:end] = " " * (end - start)
                tokens.append(token)

    for notation in (scanner.quotients, scanner.indexed, scanner.operators):
        take(notation())
    take(scanner.subscripts("".join(left)))
    return sorted([*tokens, *tokenize("".join(left), own)], key=lambda token: token.position)


def time_derivatives(text: str, own: Collection[str]) -> list[tuple[str, int]]:
    """Each name that the text differentiates in time, with the order."""
    tokens = tokenize_derivatives(text, own, lambda word: True)
    tokens = [t for t in tokens if t.text not in BRACKETS and t.text not in BRACKETS.values()]
    found = []
    for place, token in enumerate(tokens):
        if token.kind in ("subscript", "prefix", "quotient") and re.fullmatch(
            "[xyzt]+", token.text
        ):
            operand = tokens[place - 1 if token.kind == "subscript" else place + 1]
            if "t" in token.text and operand.kind == "word":
                found.append((operand.text, token.text.count("t")))
    return list(dict.fromkeys(found))
