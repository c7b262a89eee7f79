"""The scan that settles a formula's knots and baselines. It runs on executors.

It draws a first coreset too, by the columns that need no settling, and so stands in for a pilot.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pyarrow as pa

from coresets.data.formula.bases import Basis
from coresets.data.formula.formula import Formula
from coresets.data.formula.scaling import Moments, Scaling
from coresets.data.formula.steps import Crossing
from coresets.data.pooling import Pooling
from coresets.data.profile import Profile
from coresets.data.schema import Schema
from coresets.data.splits import Split
from coresets.data.terms import Indicators
from coresets.errors import InputError
from coresets.scan.scans import Draw, FirstScan
from coresets.summaries.tally import Tally


@dataclass(frozen=True)
class Distributions:
    """Those of the numbers under unsettled bases and scalings.

    As in R, they are of every row that has the number, even if the fit cannot use that row.
    """

    tallies: dict[str, Tally] = field(default_factory=dict)
    moments: dict[str, Moments] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: pa.Table, formula: Formula) -> Self:
        of_bases = {step.column for step in formula.unsettled if isinstance(step, Basis)}
        scaled = {step.column for step in formula.unsettled if isinstance(step, Scaling)}
        return cls(
            {name: Tally.of(formula.known_values(name, rows)) for name in of_bases},
            {name: Moments.of(formula.known_values(name, rows)) for name in scaled},
        )

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        first = parts[0]
        return cls(
            {name: Tally.merge([part.tallies[name] for part in parts]) for name in first.tallies},
            {name: Moments.merge([part.moments[name] for part in parts]) for name in first.moments},
        )

    def check(self) -> None:
        empty = [name for name, tally in self.tallies.items() if not len(tally.values)]
        empty += [name for name, moments in self.moments.items() if not moments.count]
        if empty := sorted(empty):
            raise InputError(f"--formula needs values of {empty[0]!r}, and it has none.", empty)


@dataclass(frozen=True)
class Settling:
    """What some rows show of the columns from which the unsettled ones are to be computed.

    The ``profile`` is in the columns of the ``schema``'s draft.
    """

    schema: Schema
    profile: Profile
    distributions: Distributions

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        profile = Profile.merge([part.profile for part in parts])
        distributions = Distributions.merge([part.distributions for part in parts])
        return cls(parts[-1].schema, profile, distributions)

    def formula(self, settings: Mapping[str, Any]) -> Formula:
        """A category has the baseline that it would have by itself, under these settings."""
        formula, draft = self.schema.formula, self.schema.draft
        assert formula is not None
        self.distributions.check()
        draft = draft.with_each(lambda feature: replace(feature, lacks_baseline=False))
        pooling = Pooling.of(settings, draft, self.profile)
        crossings = (step for step in formula.unsettled if isinstance(step, Crossing))
        parents = [draft.feature(name) for step in crossings for name in step.contrasted]
        terms = [pooling.applied(Indicators.of(p, self.profile), self.profile) for p in parents]
        pooling.check_baselines(terms)
        baselines = {term.column: term.levels[0] for term in terms}
        return formula.settled(self.distributions.tallies, self.distributions.moments, baselines)


@dataclass(frozen=True)
class SettlingScan:
    first: FirstScan
    formula: Formula

    def map(self, split: Split) -> tuple[Draw, Distributions]:
        reader, seen = self.first.reader, list[Distributions]()

        def watch(rows: pa.Table) -> None:
            own = Distributions.of(reader.schema.with_gaps_named(rows), self.formula)
            seen[:] = [Distributions.merge([*seen, own])]

        draw = replace(self.first, reader=replace(reader, watch=watch)).map(split)
        return draw, seen[0]

    def merge(self, parts: Sequence[tuple[Draw, Distributions]]) -> tuple[Draw, Distributions]:
        draws, distributions = zip(*parts, strict=True)
        return self.first.merge(draws), Distributions.merge(distributions)
