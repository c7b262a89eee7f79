"""The columns that a formula computes from those of the input. This code runs on executors."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa

from coresets.data.feature import Feature
from coresets.data.formula.steps import Basis, Computed, Crossing, Step
from coresets.data.values import as_numbers, with_columns
from coresets.summaries.tally import Tally


@dataclass(frozen=True)
class Formula:
    """Each of the ``steps`` takes ``inputs``, or the columns of steps before it.

    ``references`` are the baselines that the formula names. Where a missing value is kept, the
    computed columns that are ``zeroed`` hold 0 for it.
    """

    steps: tuple[Step, ...]
    inputs: tuple[Feature, ...]
    references: dict[str, str] = field(default_factory=dict)
    zeroed: tuple[str, ...] = ()
    has_intercept: bool = True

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
            rows = with_columns(rows, step.columns(rows))
        zeroed = (name for name in self.zeroed if name in self.names)
        return with_columns(rows, {name: np.nan_to_num(as_numbers(rows[name])) for name in zeroed})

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

    def settled(self, tallies: Mapping[str, Tally], baselines: Mapping[str, str]) -> Self:
        def settle(step: Step) -> Step:
            if step.is_settled or isinstance(step, Computed):
                return step
            if isinstance(step, Crossing):
                return replace(step, baselines=tuple(baselines[name] for name in step.contrasted))
            return step.settled(tallies[step.column])

        return replace(self, steps=tuple(map(settle, self.steps)))

    def following(self, other: "Formula | None") -> Self:
        """With what another has settled for the same terms."""

        def identity(step: Step) -> object:
            return type(step), step.name, tuple(step.needs), getattr(step, "contrasted", ())

        known = {identity(step): step for step in other.steps} if other else {}
        return replace(self, steps=tuple(known.get(identity(step), step) for step in self.steps))
