"""A formula's terms as features: products of numbers, or of levels, or of both."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import combinations, product

from coresets.data.feature import Feature
from coresets.data.formula.coding import Term
from coresets.data.formula.expression import Expression
from coresets.data.formula.factors import Factor
from coresets.data.formula.scope import Scope
from coresets.data.formula.steps import Computed, Crossing
from coresets.data.schema import MOST_COEFFICIENTS
from coresets.data.values import gap_name
from coresets.errors import InputError

# A product of this many numbers has 15 patterns of gaps. A longer one gets only the simpler ones.
_MOST_GAPS = 4


@dataclass(frozen=True, order=True)
class _Operand:
    """A column's values, or else the indicator of its gaps."""

    column: str
    is_gap: bool = False

    @property
    def name(self) -> str:
        return gap_name(self.column) if self.is_gap else self.column

    @property
    def expression(self) -> Expression:
        return Expression("missing" if self.is_gap else "column", column=self.column)


@dataclass
class Expansion:
    """It gathers the ``features``, with None for each that is a column as it stands.

    Where gaps are kept, the ``flagged`` inputs are those that need an indicator by itself.
    """

    scope: Scope
    has_intercept: bool
    features: dict[str, Feature | None] = field(default_factory=dict)
    flagged: list[str] = field(default_factory=list)
    _products: set[tuple[tuple[_Operand, ...], frozenset[Factor]]] = field(default_factory=set)

    def add(self, term: Term) -> None:
        for operands in product(*(self._operands(factor, term) for factor in term.numbers)):
            self._add(operands, term)

    def add_gaps(self, term: Term, multiplied: Mapping[Factor, Sequence[Factor]]) -> None:
        """The term again for each pattern of gaps, with indicators in place of what is unknown.

        Otherwise the rows in which it counts as 0 would bias the slopes of its other factors.
        ``multiplied`` has the factors of which each is a product.
        """
        parts = [part for factor in term.numbers for part in multiplied[factor]]
        # In I(x*flag) a boolean is a plain number.
        parts = [part if part in term.factors else replace(part, kind="number") for part in parts]
        inputs = {part: self._inputs(part) for part in parts}
        fillable = list(dict.fromkeys(name for names in inputs.values() for name in names))
        for count in range(1, min(len(inputs), _MOST_GAPS) + 1):
            for lacking in combinations(fillable, count):
                for operands in product(*self._with_gaps(parts, lacking, term)):
                    if len(operands) == 1 and not term.categories:
                        self.flagged += lacking
                    else:
                        self._add(operands, term)

    def _with_gaps(
        self, factors: Sequence[Factor], lacking: Sequence[str], term: Term
    ) -> Iterator[list[_Operand]]:
        """The columns of each factor, or the indicators of the inputs that it lacks."""
        marked: set[str] = set()
        for factor in factors:
            gaps = [name for name in self._inputs(factor) if name in lacking]
            if not gaps:
                yield self._operands(factor, term)
            yield from ([_Operand(name, is_gap=True)] for name in gaps if name not in marked)
            marked.update(gaps)

    def _inputs(self, factor: Factor) -> list[str]:
        """Those that may be unknown. A category's gaps are a level."""
        inputs = self.scope.inputs_of(factor.names)
        return [name for name in inputs if not self.scope.is_category(name)]

    def _operands(self, factor: Factor, term: Term) -> list[_Operand]:
        """A boolean that is not contrasted has a column for each of its two values."""
        if factor.kind == "number" or factor in term.contrasted:
            return list(map(_Operand, factor.names))
        [name] = factor.names
        self._use([_Operand(name)], [])
        sides = Expression("column", column=name), Expression.of_number(0)
        steps = [
            Computed(f"{name}=false", Expression("==", sides)),
            Computed(f"{name}=true", Expression("!=", sides)),
        ]
        return [_Operand(self.scope.add(step).name) for step in steps]

    def _add(self, operands: Sequence[_Operand], term: Term) -> None:
        identity = tuple(sorted(operands)), frozenset(term.categories)
        if identity in self._products:
            return
        self._products.add(identity)
        parents = [factor.names[0] for factor in term.categories]
        name = ":".join([*(operand.name for operand in operands), *parents])
        is_own = not any(operand.is_gap for operand in operands) and all(
            factor.kind == "number" or factor in term.contrasted for factor in term.numbers
        )
        owner = None if is_own else term.name
        if len(operands) + len(parents) > 1:
            self._use(operands, parents)
        if not parents:
            self._multiplied(operands)
            self.features[name] = Feature(name, "number", term=owner) if owner else None
        elif len(parents) == 1 and not operands:
            self.features[name] = None
        else:
            self.features[name] = replace(self._crossed(name, operands, term), term=owner)
        if len(self.features) > MOST_COEFFICIENTS:
            raise InputError(f"--formula has over {MOST_COEFFICIENTS:,} columns. Cut it.")

    def _use(self, operands: Sequence[_Operand], parents: Sequence[str]) -> None:
        for name in (*(operand.column for operand in operands), *parents):
            if name in self.scope.columns:
                self.scope.use(name, "category" if name in parents else "number")

    def _multiplied(self, operands: Sequence[_Operand]) -> str:
        name = ":".join(operand.name for operand in operands)
        if len(operands) > 1:
            expressions = (operand.expression for operand in operands)
            self.scope.add(Computed(name, reduce(lambda *pair: Expression("*", pair), expressions)))
        return name

    def _crossed(self, name: str, operands: Sequence[_Operand], term: Term) -> Feature:
        parents = tuple(factor.names[0] for factor in term.categories)
        contrasted = tuple(f.names[0] for f in term.categories if f in term.contrasted)
        lacking = tuple(operand.column for operand in operands if operand.is_gap)
        times = self._multiplied(operands) if len(operands) > len(lacking) else None
        self.scope.add(Crossing(name, parents, contrasted, lacking=lacking))
        # Beside an intercept, a bare a:b has its first cell for a baseline.
        is_contrast = bool(operands or contrasted) or not self.has_intercept
        return Feature(name, "code", ("text",), is_contrast=is_contrast, times=times)
