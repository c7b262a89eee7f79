"""The columns that a formula computes from those of the input. This code runs on executors."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa

from coresets.arrays import Mask, Vector
from coresets.data.feature import Feature
from coresets.data.formula.bases import Basis, Spline
from coresets.data.formula.scaling import Moments, Scaling
from coresets.data.formula.steps import Computed, Crossing, Step
from coresets.data.values import as_numbers, with_columns
from coresets.errors import InputError
from coresets.summaries.tally import Tally


@dataclass(frozen=True)
class Formula:
    """Each of the ``steps`` takes ``inputs``, or the columns of steps before it.

    ``references`` are the baselines that the formula names. Where a missing value is kept, the
    computed columns that are ``zeroed`` hold 0 for it. Only a dot has brought in the ``implied``
    categories.
    """

    steps: tuple[Step, ...]
    inputs: tuple[Feature, ...]
    references: dict[str, str] = field(default_factory=dict)
    zeroed: tuple[str, ...] = ()
    has_intercept: bool = True
    implied: tuple[str, ...] = ()

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(name for step in self.steps for name in step.names)

    @property
    def is_settled(self) -> bool:
        return all(step.is_settled for step in self.steps)

    @property
    def crossings(self) -> list[Crossing]:
        return [step for step in self.steps if isinstance(step, Crossing)]

    @property
    def baselines(self) -> dict[str, str]:
        """Those from which crossed categories are measured."""
        pairs = (zip(step.contrasted, step.baselines, strict=False) for step in self.crossings)
        return {parent: level for own in pairs for parent, level in own}

    def applied(self, rows: pa.Table) -> pa.Table:
        """With the computed columns beside the others."""
        for step in self.steps:
            if isinstance(step, Computed) and self._keeps_gaps(step):
                rows = with_columns(rows, step.columns(rows, is_strict=True))
            else:
                rows = with_columns(rows, step.columns(rows))
        zeroed = (name for name in self.zeroed if name in self.names)
        return with_columns(rows, {name: np.nan_to_num(as_numbers(rows[name])) for name in zeroed})

    def lacks_value(self, name: str, rows: pa.Table) -> Mask:
        """Where a gap in this input leaves some computed column without a value."""
        logical = [step for step in self._with_connectives if name in step.needs]
        if not logical or logical != [step for step in self.steps if name in step.needs]:
            return np.ones(len(rows), bool)
        values = [s.expression.values(rows, s.zone, self._keeps_gaps(s)) for s in logical]
        return np.asarray(np.isnan(values).any(axis=0))

    @cached_property
    def _with_connectives(self) -> list[Computed]:
        return [s for s in self.steps if isinstance(s, Computed) and s.expression.has_connective]

    def _keeps_gaps(self, step: Step) -> bool:
        """The rows of a kept gap have coefficients of their own, and must sway no other."""
        return any(feature.is_filled and feature.name in step.needs for feature in self.inputs)

    def known_values(self, name: str, rows: pa.Table) -> Vector:
        """A number's values, in the rows in which it has one."""
        own = self.giving([name])
        rows = rows.select([feature.name for feature in own.inputs]).drop_null()
        for step in own.steps:
            if isinstance(step, Computed):
                rows = with_columns(rows, {step.name: step.expression.values(rows, step.zone)})
            else:
                rows = with_columns(rows, step.columns(rows))
        values = as_numbers(rows[name])
        return values[np.isfinite(values)]

    def beyond_bounds(self, rows: pa.Table) -> dict[str, Mask]:
        """For each spline, the rows that lie beyond its bounds."""
        splines = [step for step in self.steps if isinstance(step, Spline)]
        rows = replace(self.giving([step.column for step in splines]), zeroed=()).applied(rows)
        return {step.name: step.is_beyond(as_numbers(rows[step.column])) for step in splines}

    def giving(self, names: Collection[str]) -> Self:
        """With only the steps and inputs that these columns need."""
        wanted, steps = set(names), list[Step]()
        for step in reversed(self.steps):
            if not wanted.isdisjoint(step.names):
                wanted.update(step.needs)
                steps.insert(0, step)
        inputs = tuple(feature for feature in self.inputs if feature.name in wanted)
        return replace(self, steps=tuple(steps), inputs=inputs)

    def without(self, steps: Collection[Step]) -> Self:
        """And without those that need their columns."""
        lost, kept = set[str](), []
        for step in self.steps:
            if step in steps or not lost.isdisjoint(step.needs):
                lost.update(step.names)
            else:
                kept.append(step)
        return replace(self, steps=tuple(kept))

    @property
    def of_bases(self) -> frozenset[str]:
        """The columns of splines and polynomials, and those that are computed from them."""
        return self.names - self.without([s for s in self.steps if isinstance(s, Basis)]).names

    @property
    def unsettled(self) -> list[Step]:
        return [step for step in self.steps if not step.is_settled]

    def check_one_scan(self, roles: Collection[str]) -> None:
        """Refuse what one scan cannot settle. It has to read the columns with ``roles``."""
        waiting = self.names - self.without(self.unsettled).names
        needs = set(roles) - {step.name for step in self.steps if isinstance(step, Scaling)}
        for step in self.unsettled:
            needs.update(step.contrasted if isinstance(step, Crossing) else step.needs)
        needs.update(name for step in self.steps if step.name in roles for name in step.needs)
        if early := sorted(needs & waiting):
            raise InputError(
                f"{early[0]} is known only after a scan, and --formula needs it in that scan. "
                "Write out its numbers, as in scale(x, center=40, scale=12), or do without it."
            )

    def settled(
        self,
        tallies: Mapping[str, Tally],
        moments: Mapping[str, Moments],
        baselines: Mapping[str, str],
    ) -> Self:
        def settle(step: Step) -> Step:
            if step.is_settled or isinstance(step, Computed):
                return step
            if isinstance(step, Crossing):
                return replace(step, baselines=tuple(baselines[name] for name in step.contrasted))
            if isinstance(step, Scaling):
                return step.settled(moments[step.column])
            return step.settled(tallies[step.column])

        return replace(self, steps=tuple(map(settle, self.steps)))

    def following(self, other: "Formula | None") -> Self:
        """With what another has settled for the same terms."""

        def identity(step: Step) -> object:
            return type(step), step.name, tuple(step.needs), getattr(step, "contrasted", ())

        known = {identity(step): step for step in other.steps} if other else {}
        return replace(self, steps=tuple(known.get(identity(step), step) for step in self.steps))
