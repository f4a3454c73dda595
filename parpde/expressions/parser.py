"""Tokens to a tree. Only what is listed here is accepted; nothing reaches Python's evaluator."""

import math
from collections.abc import Collection, Mapping
from functools import reduce

from parpde.arrays import AXIS_NAMES
from parpde.errors import InputError
from parpde.expressions import advice
from parpde.expressions.operations import ALIASES, FUNCTIONS, OPERATIONS
from parpde.expressions.spellings import COMPOSED, CONSTANTS, function_name
from parpde.expressions.tokens import BRACKETS, Token, pointed_error, tokenize
from parpde.expressions.tree import Expr, apply, constant, lift, name, names, sqrt

MAX_DEPTH = 60

# Functions that only a grid can give a meaning to, with their argument counts.
GRID_FUNCTIONS = {"delta": 1, "noise": 1}
DIFFERENTIAL = {"dx": 1, "dy": 1, "dz": 1, "laplace": 1, "div_grad": 2}
# Never add to these: users' fields and parameters may have any other name.
RESERVED = frozenset(
    [*AXIS_NAMES, "t", "pi", "and", "or", "not", *FUNCTIONS, *ALIASES, *GRID_FUNCTIONS]
) | frozenset(DIFFERENTIAL)

_COMPARISONS = {"<": "less", "<=": "less_equal", "==": "equal", "!=": "not_equal"}
_REVERSED = {">": "less", ">=": "less_equal"}
_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 9)
_BINARY = {
    **dict.fromkeys(["or", "|", "||"], (_OR, "logical_or")),
    **dict.fromkeys(["and", "&"], (_AND, "logical_and")),
    "+": (_SUM, "add"),
    "-": (_SUM, "subtract"),
    "*": (_PRODUCT, "multiply"),
    "/": (_PRODUCT, "divide"),
    "%": (_PRODUCT, "mod"),
    "^": (_POWER, "power"),
}
_KEYWORDS = ("and", "or", "not", "if", "else")
_ROOT = "\u221a"
_POWER_BEFORE_BRACKET = ("sin", "cos", "tan", "cot", "sec", "csc")  # sin^2(x), sech^2(x)


def parse(
    text: str,
    variables: Collection[str] = (),
    parameters: Mapping[str, float] | None = None,
    extra: Mapping[str, int] | None = None,
    refused: Mapping[str, str] | None = None,
) -> Expr:
    """The tree for `text`, with parameters folded in. `extra` allows further functions.

    `refused` holds names that have a meaning elsewhere but no value here, each with its advice.
    """
    return Parser(text, variables, parameters, extra or {}, refused or {}).whole()


def parse_number(text: str, parameters: Mapping[str, float] | None = None) -> float:
    return float(parse(text, parameters=parameters).value)


def check_name(word: str, role: str) -> None:
    """Refuse a field or parameter name that expressions could not refer to."""
    tokens = tokenize(word, own=[word])
    if tokens[0].text in RESERVED and len(tokens) == 2:
        raise InputError(f"'{word}' is reserved in expressions. Give the {role} another name.")
    if not word.isidentifier() or tokens[0].text != word:
        raise InputError(f"'{word}' cannot name a {role}. Use letters, digits and underscores.")


def _is_condition(tree: Expr) -> bool:
    parts = [tree]
    while parts:
        part = parts.pop()
        if part.op == "multiply" and part.args[0] is not part.args[1]:
            parts += part.args
        elif constant(part) not in (0, 1) and not (
            part.op in OPERATIONS and OPERATIONS[part.op].truth
        ):
            return False
    return True


class Parser:
    """Scalars alone. `operate` and `atom` are where a subclass adds other shapes and notations."""

    def __init__(
        self,
        text: str,
        variables: Collection[str],
        parameters: Mapping[str, float] | None,
        extra: Mapping[str, int],
        refused: Mapping[str, str],
    ) -> None:
        self.text = text
        self.variables = variables
        self.takes_parameters = parameters is not None
        self.constants = {**(parameters or {}), "pi": math.pi}
        self.arities = {word: op.arity for word, op in FUNCTIONS.items()} | dict(extra)
        self.refused = refused
        self.own = {*variables, *self.constants, *refused}
        self.tokens = self.read_tokens()[::-1]
        self.last = self.tokens[0]
        self.depth = 0
        self.closing = ""  # what ends the innermost bracket
        # Where a divisor, exponent or root ends, and where each that ends there starts.
        self.loose_ends: dict[int, list[int]] = {}

    def read_tokens(self) -> list[Token]:
        return tokenize(self.text, self.own)

    def operate(self, token: Token, op: str, *args: Expr) -> Expr:
        return apply(op, *args)

    def whole(self) -> Expr:
        tree = self.expression(0)
        self.expect("")
        return tree

    @property
    def next(self) -> Token:
        return self.tokens[-1]

    def take(self) -> Token:
        self.last = self.tokens.pop() if len(self.tokens) > 1 else self.next
        return self.last

    def error(self, token: Token, message: str) -> InputError:
        takes_file = bool(self.variables) and "dx" not in self.arities
        message = advice.for_whole_text(self.text, takes_file) or message
        return pointed_error(self.text, token.position, message)

    def expect(self, text: str) -> None:
        token = self.take()
        if token.text != text:
            raise self.error(token, advice.for_misplaced(self.text, token, text))

    def finite(self, token: Token, tree: Expr) -> Expr:
        if not math.isfinite(constant(tree) or 0):
            raise self.error(token, "this constant is too large or undefined. Use a finite one.")
        return tree

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            message = f"the expression nests more than {MAX_DEPTH} deep. Flatten it."
            raise self.error(self.next, message)

    def expression(self, floor: int) -> Expr:
        """As much as is held together by operators of at least this strength."""
        self.descend()
        start = self.next.position
        left = self.operand()
        while True:
            token = self.next
            if token.text in _COMPARISONS | _REVERSED and floor <= _COMPARE:
                left = self.comparisons(left)
            elif token.text in _BINARY and _BINARY[token.text][0] >= floor and not self.at_bar():
                left = self.finite(token, self.binary(left))
            elif floor <= _PRODUCT and self.at_factor():
                factor = self.implied_factor(start)
                left = self.finite(token, self.operate(token, "multiply", left, factor))
            elif token.text == "if" and floor == 0:
                self.take()
                test = self.expression(_OR)
                self.expect("else")
                left = self.operate(token, "where", test, left, self.expression(0))
            else:
                self.depth -= 1
                return left

    def at_bar(self) -> bool:
        return self.closing == "|" and self.next.text in ("|", "||")

    def at_factor(self) -> bool:
        """Whether a factor follows with no '*'. A number or a new line is more likely a slip."""
        token = self.next
        is_name = token.kind in ("word", "library") and token.text not in _KEYWORDS
        same_line = "\n" not in self.text[self.last.position : token.position]
        return same_line and (is_name or token.text in ("(", "[", _ROOT))

    def binary(self, left: Expr) -> Expr:
        token = self.take()
        strength, op = _BINARY[token.text]
        if op == "power":
            return self.operate(token, op, left, self.exponent())
        start = self.next.position
        if token.text in ("&", "|", "||"):
            # Languages rank these differently, but all agree where they join two conditions.
            if not (_is_condition(left) and _is_condition(right := self.expression(strength + 1))):
                raise self.error(token, advice.for_logic(token.text))
        else:
            right = self.expression(strength + 1)
        if op in ("divide", "mod"):
            self.leave_loose(start)
        return self.operate(token, op, left, right)

    def exponent(self) -> Expr:
        first = self.next
        tree = self.expression(_POWER)
        spaced = self.text[self.next.position - 1].isspace()
        if first.text not in BRACKETS and not (
            self.last is first and first.text.isdigit() and spaced
        ):
            self.leave_loose(first.position)
        return tree

    def leave_loose(self, start: int) -> None:
        """Note that a factor which follows might be meant as a part of what began at `start`."""
        self.loose_ends.setdefault(self.next.position, []).append(start)

    def implied_factor(self, start: int) -> Expr:
        before, token = self.last, self.next
        if before.kind == "number" and (slip := advice.after_number(self.text, before, token)):
            raise self.error(token, slip)
        factor = self.expression(_SIGN)
        if starts := self.loose_ends.get(token.position):
            while self.at_factor():
                self.expression(_SIGN)
            span = (start, token.position, self.next.position)
            raise self.error(token, advice.for_ambiguous_product(self.text, *span, starts))
        is_name = before.kind == "word" and before.text not in ("pi", "Pi")
        if is_name and token.text in BRACKETS and before.text not in names(factor):
            raise self.error(token, advice.for_called_name(before.text, token.text))
        return factor

    def comparisons(self, left: Expr) -> Expr:
        tests = []
        while self.next.text in _COMPARISONS | _REVERSED:
            symbol = self.take().text
            right = self.expression(_COMPARE + 1)
            if symbol in _REVERSED:
                tests.append(apply(_REVERSED[symbol], right, left))
            else:
                tests.append(apply(_COMPARISONS[symbol], left, right))
            left = right
        return reduce(Expr.__and__, tests)

    def operand(self) -> Expr:
        before, token = self.last, self.take()
        if token.text in ("-", "+"):
            inner = self.expression(_SIGN)
            return self.operate(token, "negative", inner) if token.text == "-" else inner
        if token.text == "not":
            return ~self.expression(_NOT)
        if token.text == "~":
            if not _is_condition(inner := self.expression(_SIGN)):
                raise self.error(token, advice.for_logic("~"))
            return ~inner
        if token.text == _ROOT:
            first = self.next
            inner = self.expression(_SIGN)
            if first.text not in BRACKETS:
                self.leave_loose(first.position)
            return self.finite(token, sqrt(inner))
        tree = self.finite(token, self.atom(before, token))
        if self.next.kind == "raised":
            tree = self.operate(token, "power", tree, lift(float(self.take().text)))
        return self.finite(token, tree)

    def atom(self, before: Token, token: Token) -> Expr:
        if token.kind == "number":
            return lift(float(token.text))
        if token.text in BRACKETS:
            return self.enclosed(BRACKETS[token.text])[0]
        if token.text == "|":
            return self.operate(token, "abs", self.enclosed("|")[0])
        if token.kind in ("word", "library"):
            return self.word(token)
        raise self.error(token, advice.for_missing_operand(before, token))

    def enclosed(self, closing: str, several: bool = False) -> list[Expr]:
        """What stands between a bracket that was just taken and its partner."""
        outer, self.closing = self.closing, closing
        parts = [self.expression(0)]
        while several and self.next.text == ",":
            self.take()
            parts.append(self.expression(0))
        self.expect(closing)
        self.closing = outer
        return parts

    def word(self, token: Token) -> Expr:
        word, from_library = token.text, token.kind == "library"
        if not from_library and word in self.own:
            if word in self.variables:
                return name(word)
            if word in self.constants:
                return lift(self.constants[word])
            raise self.error(token, f"'{word}' has no value here. {self.refused[word]}")
        if word in ("e", "E") and self.next.text == "^":
            self.take()
            return apply("exp", self.exponent())
        # A lone E is more often a forgotten parameter. So is e, where parameters are not known.
        meant = (
            from_library or self.next.kind == "raised" or (word == "e" and self.takes_parameters)
        )
        if word in CONSTANTS and (meant or word not in ("e", "E")):
            return lift(CONSTANTS[word])
        if word == "frac" and self.next.text == "{":
            return self.operate(token, "divide", self.braced(), self.braced())
        op = function_name(word)
        if op in self.arities or op in COMPOSED:
            return self.call(token, op)
        if slip := advice.for_derivative(
            self.text, token, op in DIFFERENTIAL, "dx" in self.arities
        ):
            raise self.error(token, slip)
        if self.next.text in BRACKETS and not advice.factors(word, self.own):
            raise self.error(token, advice.for_function(word, self.arities))
        known = [*self.variables, *self.constants]
        fields = set(self.variables) - {*AXIS_NAMES, "t"} if "dx" in self.arities else ()
        raise self.error(
            token, advice.for_name(self.text, token, known, self.takes_parameters, fields)
        )

    def braced(self) -> Expr:
        self.expect("{")
        return self.enclosed("}")[0]

    def power_of_function(self, token: Token, op: str) -> float:
        """The 2 of sin^2(x)."""
        if self.next.kind == "raised":
            power = float(self.take().text)
        elif self.next.text == "^":
            self.take()
            power = constant(self.expression(_POWER)) or 0
        else:
            return 1
        if power < 2 or power % 1 or op.removesuffix("h") not in _POWER_BEFORE_BRACKET:
            raise self.error(token, advice.for_power_of_function(op))
        return power

    def call(self, token: Token, op: str) -> Expr:
        power = self.power_of_function(token, op)
        if self.next.text not in BRACKETS:
            raise self.error(token, f"'{op}' is a function. Write {op}(...).")
        opening = self.take()
        args = self.enclosed(BRACKETS[opening.text], several=True)
        if op in ("min", "max") and len(args) > 2:
            return reduce(lambda first, second: apply(op, first, second), args)
        counts = (self.arities[op],) if op in self.arities else COMPOSED[op].counts
        if len(args) not in counts:
            inside = self.text[opening.position : self.last.position]
            raise self.error(token, advice.for_arguments(op, counts, len(args), inside))
        tree = self.operate(token, op, *args) if op in self.arities else COMPOSED[op].build(*args)
        return tree if power == 1 else tree**power
