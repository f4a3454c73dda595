"""Trees to straight-line kernel source. No text of the user's is ever copied into it."""

from collections.abc import Mapping, Sequence

from parpde.errors import InputError
from parpde.expressions.operations import OPERATIONS
from parpde.expressions.tree import Expr, walk


def statements(roots: Sequence[Expr], leaves: Mapping[Expr, str]) -> tuple[list[str], list[str]]:
    """Assignments that compute `roots` from the source of their leaves, and each root's name."""
    lines: list[str] = []
    variable: dict[Expr, str] = {}

    def spell(node: Expr, as_truth: bool = False) -> str:
        is_truth = bool(node.args) and OPERATIONS[node.op].truth
        if is_truth == as_truth:
            return variable[node]
        return f"({variable[node]} != 0.0)" if as_truth else f"select({variable[node]}, 1.0, 0.0)"

    for node in walk(*roots):
        if node.args:
            template = OPERATIONS[node.op].source
            if template is None:
                raise InputError(
                    f"{node.op}() of a field or of t cannot be compiled. Use an implicit scheme."
                )
            logical = node.op.startswith("logical")
            text = template.format(
                *(
                    spell(arg, logical or (node.op == "where" and place == 0))
                    for place, arg in enumerate(node.args)
                )
            )
        else:
            text = leaves[node]
        variable[node] = f"v{len(lines)}"
        lines.append(f"{variable[node]} = {text}")
    return lines, [spell(root) for root in roots]
