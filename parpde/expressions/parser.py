"""Tokens to a tree. Only what is listed here is accepted; nothing reaches Python's evaluator."""

import math
from collections.abc import Collection, Mapping
from functools import reduce

from parpde.arrays import AXIS_NAMES
from parpde.errors import InputError, hint
from parpde.expressions.operations import ALIASES, FUNCTIONS
from parpde.expressions.tokens import Token, pointed_error, tokenize
from parpde.expressions.tree import Expr, apply, constant, lift, name

MAX_DEPTH = 60

# Functions that only a grid can give a meaning to, with their argument counts.
GRID_FUNCTIONS = {"delta": 1, "noise": 1}
DIFFERENTIAL = {"dx": 1, "dy": 1, "dz": 1, "laplace": 1, "div_grad": 2}
RESERVED = frozenset(
    [*AXIS_NAMES, "t", "pi", "and", "or", "not", *FUNCTIONS, *ALIASES, *GRID_FUNCTIONS]
) | frozenset(DIFFERENTIAL)

_COMPARISONS = {"<": "less", "<=": "less_equal", "==": "equal", "!=": "not_equal"}
_REVERSED = {">": "less", ">=": "less_equal"}
_NOT, _COMPARE, _SIGN = 3, 4, 7
_BINARY = {
    "or": (1, "logical_or"),
    "and": (2, "logical_and"),
    "+": (5, "add"),
    "-": (5, "subtract"),
    "*": (6, "multiply"),
    "/": (6, "divide"),
    "^": (8, "power"),
}


def parse(
    text: str,
    variables: Collection[str] = (),
    parameters: Mapping[str, float] | None = None,
    extra: Mapping[str, int] | None = None,
) -> Expr:
    """The tree for `text`, with parameters folded in. `extra` allows further functions."""
    return _Parser(text, variables, parameters or {}, extra or {}).whole()


def parse_number(text: str, parameters: Mapping[str, float] | None = None) -> float:
    return float(parse(text, parameters=parameters).value)


def check_name(word: str, role: str) -> None:
    """Refuse a field or parameter name that expressions could not refer to."""
    tokens = tokenize(word)
    if tokens[0].text in RESERVED and len(tokens) == 2:
        raise InputError(f"'{word}' is reserved in expressions. Give the {role} another name.")
    if not word.isidentifier() or tokens[0].text != word:
        raise InputError(f"'{word}' cannot name a {role}. Use letters, digits and underscores.")


class _Parser:
    def __init__(
        self,
        text: str,
        variables: Collection[str],
        parameters: Mapping[str, float],
        extra: Mapping[str, int],
    ) -> None:
        self.text = text
        self.variables = variables
        self.constants = {**parameters, "pi": math.pi}
        self.arities = {word: op.arity for word, op in FUNCTIONS.items()} | dict(extra)
        self.tokens = tokenize(text)[::-1]
        self.depth = 0

    def whole(self) -> Expr:
        tree = self.expression(0)
        self.expect("")
        return tree

    def error(self, token: Token, message: str) -> InputError:
        return pointed_error(self.text, token.position, message)

    def expect(self, text: str) -> None:
        token = self.tokens.pop()
        if token.text == text:
            return
        if token.kind in ("word", "number") or token.text == "(":
            raise self.error(token, "an operator is missing here. Write products with '*'.")
        if token.kind == "end":
            raise self.error(token, f"the expression ends early. Add '{text}'.")
        advice = "Write decimals with a point." if token.text == "," else "Remove it."
        raise self.error(token, f"{token.text!r} cannot stand here. {advice}")

    def finite(self, token: Token, tree: Expr) -> Expr:
        if not math.isfinite(constant(tree) or 0):
            raise self.error(token, "this constant is too large or undefined. Use a finite one.")
        return tree

    def expression(self, floor: int) -> Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            message = f"the expression nests more than {MAX_DEPTH} deep. Flatten it."
            raise self.error(self.tokens[-1], message)
        left = self.operand()
        while True:
            token = self.tokens[-1]
            if token.text in _COMPARISONS | _REVERSED and floor <= _COMPARE:
                left = self.comparisons(left)
            elif token.text in _BINARY and _BINARY[token.text][0] >= floor:
                self.tokens.pop()
                strength, op = _BINARY[token.text]
                right = self.expression(strength + (op != "power"))
                left = self.finite(token, apply(op, left, right))
            else:
                self.depth -= 1
                return left

    def comparisons(self, left: Expr) -> Expr:
        tests = []
        while self.tokens[-1].text in _COMPARISONS | _REVERSED:
            symbol = self.tokens.pop().text
            right = self.expression(_COMPARE + 1)
            if symbol in _REVERSED:
                tests.append(apply(_REVERSED[symbol], right, left))
            else:
                tests.append(apply(_COMPARISONS[symbol], left, right))
            left = right
        return reduce(Expr.__and__, tests)

    def operand(self) -> Expr:
        token = self.tokens.pop()
        if token.kind == "number":
            return self.finite(token, lift(float(token.text)))
        if token.text in ("-", "+"):
            inner = self.expression(_SIGN)
            return -inner if token.text == "-" else inner
        if token.text == "not":
            return ~self.expression(_NOT)
        if token.text == "(":
            inner = self.expression(0)
            self.expect(")")
            return inner
        if token.kind != "word":
            raise self.error(token, "a number, a name or '(' is missing here.")
        if token.text in self.variables:
            return name(token.text)
        if token.text in self.constants:
            return lift(self.constants[token.text])
        if self.tokens[-1].text == "(":
            return self.call(token)
        raise self.error(token, self.unknown(token.text))

    def unknown(self, word: str) -> str:
        known = [*self.variables, *self.constants]
        if word in (*AXIS_NAMES, "t"):
            return f"'{word}' has no value here. Use only: {', '.join(known)}."
        if word in self.arities:
            return f"'{word}' is a function. Write {word}(...)."
        return f"unknown name '{word}'. {hint(word, known)} Define constants with --param."

    def call(self, token: Token) -> Expr:
        op = ALIASES.get(token.text, token.text)
        if op not in self.arities:
            if op in DIFFERENTIAL:
                raise self.error(token, f"{op}() works only in the --rhs of 'custom'.")
            raise self.error(token, f"unknown function '{op}'. {hint(op, self.arities)}")
        args: list[Expr] = []
        while not args or self.tokens[-1].text == ",":
            self.tokens.pop()
            args.append(self.expression(0))
        self.expect(")")
        if op in ("min", "max") and len(args) > 2:
            return reduce(lambda first, second: apply(op, first, second), args)
        if len(args) != self.arities[op]:
            raise self.error(
                token, f"{op}() takes {self.arities[op]} argument(s), not {len(args)}."
            )
        return self.finite(token, apply(op, *args))
