"""Text as on paper: vectors, named pieces and derivatives, on top of the plain expressions."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from parpde.arrays import AXIS_NAMES
from parpde.errors import InputError
from parpde.expressions import advice, vectors
from parpde.expressions.notation import DENOMINATOR, tokenize_derivatives
from parpde.expressions.parser import DIFFERENTIAL, Parser
from parpde.expressions.spellings import function_name
from parpde.expressions.tokens import BRACKETS, Token
from parpde.expressions.tree import Expr, constant, name, names, sqrt, walk

_DOTS = ("\u00b7", "\u22c5", "\u2219", r"\cdot")
_OPENING = ("prefix", "quotient")


@dataclass(frozen=True)
class Scope:
    """What the names in a text mean."""

    variables: Collection[str]  # the coordinates among them set the dimension
    parameters: Mapping[str, float] = field(default_factory=dict)
    functions: Mapping[str, int] = field(default_factory=dict)  # further ones, by their arity
    refused: Mapping[str, str] = field(default_factory=dict)  # names with no value here: advice
    fields: Collection[str] = ()
    pieces: Mapping[str, Expr] = field(default_factory=dict)  # at least those that it mentions
    # The name that stands for the first derivative in time of each name that has one here.
    rates: Mapping[str, str] = field(default_factory=dict)


def parse_piece(text: str, scope: Scope) -> Expr:
    """A scalar, a vector or a matrix."""
    return _PaperParser(text, scope).sides(1, any_shape=True)[0]


def parse_scalar(text: str, scope: Scope) -> Expr:
    return _PaperParser(text, scope).sides(1)[0]


def parse_equation(text: str, scope: Scope) -> list[Expr]:
    """The two sides of LEFT = RIGHT."""
    return _PaperParser(text, scope).sides(2)


class _PaperParser(Parser):
    def __init__(self, text: str, scope: Scope) -> None:
        self.scope = scope
        self.dimension = sum(axis in scope.variables for axis in AXIS_NAMES)
        self.squares: dict[Expr, Expr] = {}  # of lengths: |a|^2 needs no root
        super().__init__(text, scope.variables, scope.parameters, scope.functions, scope.refused)

    def read_tokens(self) -> list[Token]:
        self.own |= set(self.scope.pieces)
        varying = {*self.scope.fields, *self.scope.pieces}
        return tokenize_derivatives(self.text, self.own, varying.__contains__)

    def sides(self, count: int, any_shape: bool = False) -> list[Expr]:
        found = []
        for end in ["="] * (count - 1) + [""]:
            first = self.next
            tree = self.expression(0)
            self.expect(end)
            misused = [a for part in walk(tree) if part.op != "vector" for a in part.args]
            for part in misused if any_shape else [tree, *misused]:
                if vectors.rank(part):
                    cure = advice.for_comma(self.text)
                    raise self.error(first, f"{vectors.not_a_scalar(part)} {cure}".strip())
            found.append(tree)
        return found

    def shaped(self, token: Token, build: Callable[[], Expr]) -> Expr:
        try:
            return build()
        except InputError as error:
            raise self.error(token, f"{error} {advice.for_comma(self.text)}".strip()) from None

    def finite(self, token: Token, tree: Expr) -> Expr:
        for component in tree.args if tree.op == "vector" else ():
            self.finite(token, component)
        return super().finite(token, tree)

    def operate(self, token: Token, op: str, *args: Expr) -> Expr:
        first, is_vector = args[0], vectors.rank(args[0]) == 1
        if op in ("dy", "dz") and op[1] not in self.variables:
            cure = "Give --cells a count for each axis."
            raise self.error(token, f"a {self.dimension}-D grid has no {op[1]}. {cure}")
        if op == "abs" and is_vector:
            square = vectors.dot(first, first, self.dimension)
            self.squares[sqrt(square)] = square
            return sqrt(square)
        if op == "power" and is_vector and constant(args[1]) == 2:
            return vectors.dot(first, first, self.dimension)
        if op == "power" and first in self.squares and not vectors.rank(args[1]):
            return self.squares[first] ** (args[1] / 2)
        is_dot = op == "multiply" and self.text.startswith(_DOTS, token.position)
        if is_dot and all(map(vectors.rank, args)):
            return vectors.dot(first, args[1], self.dimension)
        return self.shaped(token, lambda: vectors.operate(op, *args))

    def at_factor(self) -> bool:
        if self.next.kind in _OPENING:
            return "\n" not in self.text[self.last.position : self.next.position]
        return super().at_factor()

    def atom(self, before: Token, token: Token) -> Expr:
        if token.kind == "prefix":
            tree = self.prefixed(token, token.text)
        elif token.kind == "quotient":
            tree = self.differentiated(token, token.text, self.enclosed(DENOMINATOR)[0])
        elif token.text in BRACKETS:
            tree = self.bracketed(before, token)
        else:
            tree = super().atom(before, token)
        while self.next.kind == "subscript":
            named, subscript = self.last.kind == "word", self.take()
            if named and (vectors.rank(tree) or constant(tree) is not None):
                raise self.error(token, advice.for_subscript(token.text, subscript.text))
            tree = self.differentiated(subscript, subscript.text, tree)
            if self.next.text == "(" and self.text[self.next.position - 1].isalpha():
                word = self.text[token.position : self.next.position]
                raise self.error(self.next, advice.for_called_name(word, "("))
        return tree

    def bracketed(self, before: Token, token: Token) -> Expr:
        parts = self.enclosed(BRACKETS[token.text], several=True)
        if len(parts) > 1 and before.kind == "word" and before.text in self.own:
            raise self.error(token, advice.for_called_name(before.text, token.text))
        if len(parts) not in (1, self.dimension):
            inside = self.text[token.position : self.last.position]
            raise self.error(token, advice.for_length(len(parts), self.dimension, inside))
        return self.shaped(token, lambda: vectors.vector(parts))

    def word(self, token: Token) -> Expr:
        word = token.text
        if token.kind == "word" and word in self.scope.pieces:
            return self.piece(token)
        if token.kind == "word" and word in self.own:
            return super().word(token)
        op = function_name(word)
        if op in ("grad", "div") and (self.next.text in BRACKETS or self.at_factor()):
            return self.prefixed(token, op)
        if op not in ("dot", "norm") or self.next.text not in BRACKETS:
            return super().word(token)
        args = self.enclosed(BRACKETS[self.take().text], several=True)
        count = 2 if op == "dot" else 1
        if len(args) != count:
            raise self.error(token, advice.for_arguments(op, (count,), len(args), ""))
        if op == "norm":
            return self.operate(token, "abs", *args)
        return self.shaped(token, lambda: vectors.dot(args[0], args[1], self.dimension))

    def piece(self, token: Token) -> Expr:
        word = token.text
        tree = self.scope.pieces[word]
        if "dx" not in self.arities and any(part.op in DIFFERENTIAL for part in walk(tree)):
            raise self.error(token, f"'{word}' holds a derivative. {advice.ONLY_IN_EQUATIONS}")
        for other in sorted(names(tree) - set(self.variables)):
            cure = self.refused.get(other, "")
            raise self.error(token, f"'{word}' uses '{other}', which has no value here. {cure}")
        return tree

    def prefixed(self, token: Token, operator: str) -> Expr:
        """An operator and its operand, which needs brackets wherever its end is in doubt."""
        self.descend()
        first = self.next
        if first.kind not in ("word", "library", *_OPENING) and first.text not in (*BRACKETS, "|"):
            raise self.error(token, advice.FOR_LONE_OPERATOR)
        if first.text in BRACKETS:
            tree = self.bracketed(token, self.take())
        else:
            tree = self.atom(token, self.take())
            reaches = operator == "div" or "/" in self.text[token.position : first.position]
            doubtful = ("^", "*", "/") if reaches else ("^",)
            if self.next.kind == "raised" or self.next.text in doubtful or self.at_factor():
                raise self.error(self.next, advice.FOR_OPEN_OPERAND)
        self.depth -= 1
        return self.differentiated(token, operator, tree)

    def differentiated(self, token: Token, operator: str, tree: Expr) -> Expr:
        """`operator` is grad, div, one or more of laplace, or a letter for each derivative."""
        in_time = operator.count("t")
        for _ in range(in_time):
            if tree.op != "name" or tree.value not in self.scope.rates:
                raise self.error(token, advice.FOR_TIME_DERIVATIVE)
            tree = name(self.scope.rates[tree.value])
        if in_time < len(operator) and "dx" not in self.arities:
            raise self.error(token, f"this is a derivative. {advice.ONLY_IN_EQUATIONS}")
        if operator in ("grad", "div"):
            function = vectors.grad if operator == "grad" else vectors.div
            return self.shaped(token, lambda: function(tree, self.dimension))
        is_laplacian = operator.startswith("laplace")
        for op in operator.split() if is_laplacian else [f"d{a}" for a in operator if a != "t"]:
            tree = self.operate(token, op, tree)
        return tree
