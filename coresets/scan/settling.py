"""The scan that settles a formula's knots and baselines. It runs on executors.

It draws a first coreset too, by the columns that need no settling, and so stands in for a pilot.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from coresets.data.formula.formula import Formula
from coresets.data.formula.steps import Basis, Crossing
from coresets.data.pooling import Pooling
from coresets.data.profile import Profile
from coresets.data.schema import Schema
from coresets.data.splits import Split
from coresets.data.terms import Indicators
from coresets.data.values import as_numbers
from coresets.errors import InputError
from coresets.scan.scans import Draw, FirstScan
from coresets.summaries.tally import Tally

Tallies = dict[str, Tally]


@dataclass(frozen=True)
class Settling:
    """What some rows show of the columns from which the unsettled ones are to be computed.

    The ``profile`` is in the columns of the ``schema``'s draft.
    """

    schema: Schema
    profile: Profile
    tallies: Tallies

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        profile = Profile.merge([part.profile for part in parts])
        return cls(parts[-1].schema, profile, _merged([part.tallies for part in parts]))

    def formula(self, settings: Mapping[str, Any]) -> Formula:
        """A category has the baseline that it would have by itself, under these settings."""
        formula, draft = self.schema.formula, self.schema.draft
        assert formula is not None
        pooling = Pooling.of(settings, draft, self.profile)
        if empty := [name for name, tally in self.tallies.items() if not len(tally.values)]:
            raise InputError(f"--formula needs values of {empty[0]!r}, and it has none.", empty)
        crossings = (step for step in formula.unsettled if isinstance(step, Crossing))
        parents = [draft.feature(name) for step in crossings for name in step.contrasted]
        terms = [pooling.applied(Indicators.of(p, self.profile), self.profile) for p in parents]
        pooling.check_baselines(terms)
        return formula.settled(self.tallies, {term.column: term.levels[0] for term in terms})


@dataclass(frozen=True)
class SettlingScan:
    first: FirstScan
    formula: Formula

    def map(self, split: Split) -> tuple[Draw, Tallies]:
        names = [step.column for step in self.formula.unsettled if isinstance(step, Basis)]
        tallies: list[Tallies] = []

        def tallied(draws: Iterable[Draw]) -> Iterator[Draw]:
            for draw in draws:
                own = {name: Tally.of(as_numbers(draw.coreset.rows[name])) for name in names}
                tallies[:] = [_merged([*tallies, own])]
                yield draw

        return self.first.merge(tallied(self.first.draws(split))), tallies[0]

    def merge(self, parts: Sequence[tuple[Draw, Tallies]]) -> tuple[Draw, Tallies]:
        draws, tallies = zip(*parts, strict=True)
        return self.first.merge(draws), _merged(tallies)


def _merged(parts: Sequence[Tallies]) -> Tallies:
    return {name: Tally.merge([part[name] for part in parts]) for name in parts[0]}
