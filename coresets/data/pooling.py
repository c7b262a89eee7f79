"""Which levels of a category get a coefficient, and which one the others are measured from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coresets.arrays import Mask
from coresets.data.levels import Levels, places_of
from coresets.data.names import spelt
from coresets.data.profile import Profile
from coresets.data.schema import Schema
from coresets.data.spelling import Vocabulary, folded_label, synonyms
from coresets.data.terms import Indicators
from coresets.data.values import BASELINE, OTHER
from coresets.errors import InputError, listing, suggestion

# The settings that a summary passes on to its fits, and that each may change.
POOLING = ("min_count", "max_levels", "baseline")


@dataclass(frozen=True)
class Pooling:
    """``baselines`` are by column. Such a level is never pooled. Those that a formula has
    ``settled`` need not be among the rows. The categories that are ``in_full`` have a column for
    every level, and their baselines count only in interactions."""

    min_count: float | None
    max_levels: int | None
    baselines: Mapping[str, str]
    settled: frozenset[str] = frozenset()
    in_full: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls, settings: Mapping[str, Any], schema: Schema, profile: Profile | None = None
    ) -> Self:
        """With a profile, a baseline may be given in any spelling of its value."""
        categories = dict.fromkeys([*schema.categories, *schema.read.categories])
        named = [name for name in categories if name != schema.classes]
        pairs = [_pair(text, named) for text in settings.get("baseline", ())]
        pairs += schema.formula.references.items() if schema.formula else ()
        pairs = [(column, _as_spelt(column, level, schema, profile)) for column, level in pairs]
        if len(baselines := dict(pairs)) < len(set(pairs)):
            raise InputError("--baseline gives a column two levels. Keep one of them.")
        settled = {f.name: BASELINE for f in schema.features if f.is_contrast}
        settled |= schema.formula.baselines if schema.formula else {}
        for column in (n for n in settled if baselines.get(n, settled[n]) != settled[n]):
            if profile is not None and column in profile.levels:
                raise InputError(
                    f"The formula's interactions were summed from the baseline {settled[column]!r} "
                    f"of {column!r}. Leave it out of --baseline, or start again from the data."
                )
        limits = _least_weight(settings, schema, profile), settings.get("max_levels")
        in_full = frozenset(f.name for f in schema.features if f.lacks_baseline)
        return cls(*limits, baselines | settled, frozenset(settled), in_full)

    @property
    def pools(self) -> bool:
        return self.min_count is not None or self.max_levels is not None

    def keeps(self, column: str, levels: Levels, spare: int = 0) -> Mask:
        """Which levels stay as they are: those that the options keep, and the ``spare`` commonest.

        Equally common levels rank in sort order.
        """
        is_real = np.asarray(pc.not_equal(levels.labels, OTHER))
        table = pa.table({"weight": levels.weight, "label": levels.labels})
        order = pc.sort_indices(table, [("weight", "descending"), ("label", "ascending")])
        order = order.to_numpy()[is_real[order]]
        # Weights such as 0.1 add up to a whole number only within rounding.
        common = int(np.sum(levels.weight[order] >= (self.min_count or 0) * (1 - 1e-12)))
        kept = is_real & np.asarray(pc.equal(levels.labels, self.baselines.get(column, OTHER)))
        kept[order[: max(min(common, self.max_levels or common), spare)]] = True
        return kept

    def applied(self, term: Indicators, profile: Profile) -> Indicators:
        """A baseline that the rows lack is passed over, since later rows may have it."""
        column, levels = term.column, profile.levels[term.column]
        if self.pools or column in profile.pooled:
            kept = self.keeps(column, levels) & ~_were_pooled(column, profile)
            if not kept.all():
                stays = places_of(term.labels, levels.labels.filter(kept)) >= 0
                stays[0] |= term.levels[0] == BASELINE
                term = replace(
                    term, levels=(*term.labels.filter(stays).to_pylist(), OTHER), pools=True
                )
        baseline = self.baselines.get(column)
        if baseline is None or baseline not in term.levels or column in self.in_full:
            return term
        return replace(term, levels=(baseline, *(v for v in term.levels if v != baseline)))

    def check_baselines(self, terms: Sequence[Indicators]) -> None:
        for term in (term for term in terms if term.column not in self.settled):
            if (baseline := self.baselines.get(term.column, term.levels[0])) not in term.levels:
                raise InputError(
                    f"--baseline: column {term.column!r} has no level {baseline!r}. "
                    f"{suggestion(baseline, term.levels[:10_000])}"
                )

    def notices(self, terms: Sequence[Indicators], profile: Profile) -> Iterator[str]:
        for term in (term for term in terms if term.pools):
            levels = profile.unpooled(term.column)
            pooled = levels.where(term.codes_of(levels.labels) == term.levels.index(OTHER))
            yield (
                f"In {term.column!r}, {OTHER} pools {len(pooled):,} of {len(levels):,} levels, "
                f"with {pooled.weight.sum() / profile.weight:.1%} of the rows."
            )
            deserving = levels.labels.filter(self.keeps(term.column, levels))
            if lost := listing(deserving.filter(pc.is_in(deserving, pooled.labels)).to_pylist()):
                yield (
                    f"In {term.column!r}, {lost} stay in {OTHER}, since a summary had to pool "
                    "them to keep within the limits. A fit to the data would tell them apart."
                )


def _least_weight(
    settings: Mapping[str, Any], schema: Schema, profile: Profile | None
) -> float | None:
    """Precisions count no rows, so ``--min-count`` is in rows of their mean."""
    count = settings.get("min_count")
    if count is None or profile is None or (kind := profile.weight_kind(schema)) is None:
        return count
    are_precisions = settings.get("weight_kind", kind) == "precision"
    return count * profile.weight / profile.rows if are_precisions else count


def _were_pooled(column: str, profile: Profile) -> Mask:
    """The levels of which a scan has counted some rows as (other), and so cannot tell apart."""
    labels = profile.levels[column].labels
    if column not in profile.pooled:
        return np.zeros(len(labels), bool)
    return places_of(labels, profile.pooled[column].labels) >= 0


def _as_spelt(column: str, level: str, schema: Schema, profile: Profile | None) -> str:
    level = folded_label(level) if column in schema.folded else level
    if profile is None or column not in profile.levels:
        return level
    origins = schema.feature(column).label_origins
    known, given = profile.unpooled(column).labels, Vocabulary(pa.array([level]), ["cells"])
    return synonyms([Vocabulary(known, origins), given], settled=known).get(level, level)


def _pair(text: str, categories: Sequence[str]) -> tuple[str, str]:
    """Either side of COL=LEVEL may hold an equals sign of its own."""
    for cut in (place for place, letter in enumerate(text) if letter == "="):
        if (column := spelt(text[:cut].strip(), categories)) in categories:
            return column, text[cut + 1 :].strip()
    known = f"The categories are {listing(categories)}." if categories else "There is no category."
    raise InputError(
        f"--baseline cannot be {text!r}: give a category and one of its levels, as COL=LEVEL. "
        f"{known} --categorical makes one of a number."
    )
