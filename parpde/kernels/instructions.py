"""Trees to LLVM instructions. No text of the user's is ever copied into them.

Nothing is reordered or fused, so a value is the same whether or not its loop runs on vectors.
"""

from collections.abc import Callable, Sequence

from parpde.errors import InputError
from parpde.expressions.operations import OPERATIONS
from parpde.expressions.tree import Expr, walk

BESSEL = "parpde_bessel_j"
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARISONS = {"less": "olt", "less_equal": "ole", "equal": "oeq", "not_equal": "une"}
_INTRINSIC = ("sqrt", "floor", "ceil", "sin", "cos", "exp", "log", "log2", "log10")
_IN_LIBM = "tan sinh cosh tanh asin acos atan asinh acosh atanh expm1 log1p erf erfc atan2 hypot"
_FUNCTIONS = {
    **{op: f"llvm.{op}.f64" for op in _INTRINSIC},
    **{op: op for op in _IN_LIBM.split()},
    "abs": "llvm.fabs.f64",
    "power": "llvm.pow.f64",
}


class Code:
    """The body of one function, as lines of text."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.declarations: dict[str, None] = {}

    def do(self, instruction: str) -> None:
        self.lines.append(f"  {instruction}")

    def let(self, instruction: str) -> str:
        self.do(f"%v{len(self.lines)} = {instruction}")
        return f"%v{len(self.lines) - 1}"

    def add(self, *terms: str | int) -> str:
        """A sum of whole numbers."""
        total, *others = [str(term) for term in terms if term != 0] or ["0"]
        for term in others:
            total = self.let(f"add nsw i64 {total}, {term}")
        return total

    def times(self, first: str | int, second: str | int) -> str | int:
        return 0 if 0 in (first, second) else self.let(f"mul nsw i64 {first}, {second}")

    def element(self, kind: str, pointer: str, index: str | int) -> str:
        return self.let(f"getelementptr inbounds {kind}, {kind}* {pointer}, i64 {index}")

    def read(self, kind: str, pointer: str, index: str | int = 0) -> str:
        return self.let(f"load {kind}, {kind}* {self.element(kind, pointer, index)}")

    def write(self, kind: str, value: str, pointer: str, index: str | int = 0) -> None:
        self.do(f"store {kind} {value}, {kind}* {self.element(kind, pointer, index)}")

    def pointer(self, kind: str, address: str) -> str:
        return self.let(f"inttoptr i64 {address} to {kind}*")

    def loop(
        self, start: str | int, stop: str | int, step: int, body: Callable[[str], None]
    ) -> None:
        name = f"loop{len(self.lines)}"
        self.do(f"br label %{name}.enter")
        self.lines.append(f"{name}.enter:")
        self.do(f"br label %{name}.test")
        self.lines.append(f"{name}.test:")
        index = self.let(f"phi i64 [{start}, %{name}.enter], [%{name}.next, %{name}.again]")
        more = self.let(f"icmp slt i64 {index}, {stop}")
        self.do(f"br i1 {more}, label %{name}.body, label %{name}.done")
        self.lines.append(f"{name}.body:")
        body(index)
        self.do(f"br label %{name}.again")
        self.lines.append(f"{name}.again:")
        self.do(f"%{name}.next = add nsw i64 {index}, {step}")
        self.do(f"br label %{name}.test")
        self.lines.append(f"{name}.done:")

    def compute(self, roots: Sequence[Expr], leaf: Callable[[Expr], str]) -> list[str]:
        """The name of each root's value, given those of the leaves."""
        made: dict[Expr, str] = {}

        def spell(node: Expr, as_truth: bool = False) -> str:
            if (bool(node.args) and OPERATIONS[node.op].truth) == as_truth:
                return made[node]
            if as_truth:
                return self._compare("une", made[node], "0.0")
            return self._select(made[node], "1.0", "0.0")

        for node in walk(*roots):
            logical = node.op.startswith("logical")
            args = [
                spell(arg, logical or (node.op, place) == ("where", 0))
                for place, arg in enumerate(node.args)
            ]
            made[node] = self._operate(node.op, *args) if args else leaf(node)
        return [spell(root) for root in roots]

    def _compare(self, test: str, first: str, second: str) -> str:
        return self.let(f"fcmp {test} double {first}, {second}")

    def _select(self, test: str, yes: str, no: str) -> str:
        return self.let(f"select i1 {test}, double {yes}, double {no}")

    def _call(self, function: str, *arguments: str) -> str:
        kinds = ", ".join(argument.split()[0] for argument in arguments)
        self.declarations[f"declare double @{function}({kinds}) nounwind readnone"] = None
        return self.let(f"call double @{function}({', '.join(arguments)})")

    def _operate(self, op: str, a: str, b: str = "", c: str = "") -> str:
        if op in _ARITHMETIC:
            return self.let(f"{_ARITHMETIC[op]} double {a}, {b}")
        if op in _COMPARISONS:
            return self._compare(_COMPARISONS[op], a, b)
        if op in _FUNCTIONS:
            return self._call(_FUNCTIONS[op], *(f"double {each}" for each in (a, b) if each))
        if op in ("min", "max"):
            return self._select(self._compare("olt" if op == "min" else "ogt", a, b), a, b)
        if op in ("logical_and", "logical_or"):
            return self.let(f"{op.removeprefix('logical_')} i1 {a}, {b}")
        if op == "logical_not":
            return self.let(f"xor i1 {a}, true")
        if op == "negative":
            return self.let(f"fneg double {a}")
        if op == "where":
            return self._select(a, b, c)
        if op == "sign":
            below = self._select(self._compare("olt", a, "0.0"), "-1.0", a)
            return self._select(self._compare("ogt", a, "0.0"), "1.0", below)
        if op == "sech":
            return self._operate("divide", "1.0", self._operate("cosh", a))
        if op == "mod":  # with the sign of the divisor, as in Python
            rest = self.let(f"frem double {a}, {b}")
            signed = self._select(
                self._compare("olt", b, "0.0"), self._operate("negative", rest), rest
            )
            return self._select(
                self._compare("olt", signed, "0.0"), self._operate("add", rest, b), rest
            )
        if op == "besselj":
            return self._call(BESSEL, f"double {a}", f"double {b}", "i32 0")
        raise InputError(f"{op}() cannot be taken of a field or of t. Give it whole numbers.")
