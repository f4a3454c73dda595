"""A discretisation's rates, Jacobian and products as stages."""

from collections.abc import Mapping
from functools import cached_property

from parpde.discretisation.coefficients import Profile
from parpde.discretisation.operator import Discretisation, partials
from parpde.discretisation.zones import NEAR, in_zone, margins_of, reaches, zoned
from parpde.errors import InputError
from parpde.expressions.tree import HERE, Expr, lift, load, loads, names, rebuild, total, where
from parpde.kernels.stage import Output, Stage, Value, Zones, widest
from parpde.linear.stencil_matrix import Coupling

MAIN, EXTRA = "main", "extra"


class Formulas:
    """The stages, before any grid. The Jacobian is that of -weight * rate."""

    def __init__(self, operator: Discretisation) -> None:
        self.operator, fields = operator, operator.fields
        self.values = {field: Value() for field in fields}
        self._rates = operator.rates()
        self._slopes: dict[Coupling, list[Expr]] = {
            Coupling(row, row, HERE): [lift(0), lift(0)] for row in range(len(fields))
        }
        for near_walls in (False, True):
            if near_walls:
                self.couplings = list(self._slopes)
            for row, (field, rate) in enumerate(self._rates.items()):
                weight = -in_zone(operator.weight(field), near_walls)
                for (column, offset), slope in partials(in_zone(rate, near_walls)).items():
                    coupling = Coupling(row, fields.index(column), offset)
                    self._slopes.setdefault(coupling, [lift(0), lift(0)])[near_walls] = (
                        weight * slope
                    )
        self.extra_couplings = list(self._slopes)[len(self.couplings) :]
        slopes = [slope for pair in self._slopes.values() for slope in pair]
        self.linear = not names(*slopes) and all(
            isinstance(n.value[0], Profile) for n in loads(*slopes)
        )
        roots = [in_zone(rate, near) for rate in self._rates.values() for near in (False, True)]
        needed, farthest = reaches([*roots, *slopes], len(operator.axes))
        self.width = max(1, *widest(reach for key, reach in needed.items()))
        self.pad = max(self.width, *farthest)
        self.min_width = max(self.pad + 1, *map(max, margins_of(roots)))
        self.coefficients = [key for key in needed if not isinstance(key, str)]
        for axis, reach in zip(operator.axes, farthest, strict=False):
            if axis.size < reach + (not axis.periodic):
                raise InputError(
                    f"this equation reaches {reach} cells along {axis.name}. Use at least as many."
                )

    def _stage(self, outputs: Mapping[Output, Expr]) -> Zones:
        trees = list(outputs.values())
        parts = {
            n: load(self.values[n.value[0]], n.value[1])
            for n in loads(*trees)
            if n.value[0] in self.values
        }
        return Zones(Stage(dict(zip(outputs, rebuild(trees, parts=parts), strict=True))))

    @cached_property
    def rates(self) -> Zones:
        return self._stage({Output(MAIN, n): rate for n, rate in enumerate(self._rates.values())})

    @cached_property
    def entries(self) -> Zones:
        outputs = {
            Output(group, n): where(NEAR, *self._slopes[coupling][::-1])
            for group, couplings in ((MAIN, self.couplings), (EXTRA, self.extra_couplings))
            for n, coupling in enumerate(couplings)
        }
        zones = self._stage(outputs)
        for key in [key for key in outputs if key.group == EXTRA]:
            del zones.interior.outputs[key]
        return zones

    @cached_property
    def products(self) -> Zones:
        """The Jacobian of a linear operator times the fields."""
        fields, outputs = self.operator.fields, {}
        for row in range(len(fields)):
            terms = [(c, slopes) for c, slopes in self._slopes.items() if c.row == row]
            interior, general = (
                total(
                    where(slopes[near] != 0, slopes[near] * load(fields[c.column], c.offset), 0)
                    if near
                    else slopes[near] * load(fields[c.column], c.offset)
                    for c, slopes in terms
                )
                for near in (False, True)
            )
            outputs[Output(MAIN, row)] = where(NEAR, general, zoned(interior))
        return self._stage(outputs)
