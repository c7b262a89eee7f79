"""How the levels of the days that are new differ from those that the published model knows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pyarrow as pa

from coresets.data.levels import Levels, places_of
from coresets.data.values import coded
from coresets.flows.nightly.published import Published
from coresets.scan.summary import Sampled, Summary

# A level has vanished if days that should have had this many of its rows have none.
_EXPECTED_ROWS = 10
_MOST_NAMED = 20


@dataclass(frozen=True)
class Named:
    """A number of levels, and the commonest of them. A level that is pooled is never named."""

    count: int
    commonest: list[str]

    @classmethod
    def of(cls, levels: Levels, window: Summary, column: str) -> Self:
        kept = [term.labels for term in window.fitted.categories if term.column == column]
        is_kept = places_of(levels.labels, pa.concat_arrays([*kept, levels.labels[:0]])) >= 0
        named = levels.where(is_kept) if window.pooling.pools else levels
        order = np.argsort(-named.weight, kind="stable")[:_MOST_NAMED]
        return cls(len(levels), named.labels.take(order).to_pylist())


@dataclass(frozen=True)
class LevelChanges:
    """By column, but for each day's ``shares`` of rows that hold a new level. A baseline that has
    moved has its old level and its new one."""

    new: dict[str, Named] = field(default_factory=dict)
    vanished: dict[str, Named] = field(default_factory=dict)
    baselines: dict[str, tuple[str, str]] = field(default_factory=dict)
    shares: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, old: Published, window: Summary, days: Mapping[str, Summary]) -> Self:
        """The ``days`` are those that the ``old`` model lacks."""
        new, vanished, usual = {}, {}, [day.profile for day in old.days.values()]
        columns = (c for c in window.profile.levels if all(c in own.levels for own in usual))
        known = {
            column: Levels.merge([own.unpooled(column) for own in usual]) for column in columns
        }
        rows = sum(day.profile.rows for day in days.values())
        for column, before in known.items() if days else ():
            now = Levels.merge([day.profile.unpooled(column) for day in days.values()])
            if fresh := _beyond(now, before):
                new[column] = Named.of(fresh, window, column)
            gone = _beyond(before, now)
            if gone := gone.where(gone.weight / before.weight.sum() * rows >= _EXPECTED_ROWS):
                vanished[column] = Named.of(gone, window, column)
        then, baselines = old.fit._encoding.baselines, window.fitted.baselines
        moved = {c: (then[c], now) for c, now in baselines.items() if now != then.get(c, now)}
        shares = {date: _new_share(day, known) for date, day in days.items()} if new else {}
        return cls(new, vanished, moved, shares)


def _beyond(levels: Levels, known: Levels) -> Levels:
    return levels.where(places_of(levels.labels, known.labels) < 0)


def _new_share(day: Summary, known: Mapping[str, Levels]) -> float:
    """Each column's is exact. Any coreset tells how far they overlap, or else they add up."""
    profile = day.profile
    fresh = {column: _beyond(profile.unpooled(column), known[column]) for column in known}
    shares = [float(levels.weight.sum()) / profile.weight for levels in fresh.values()]
    if not isinstance(day, Sampled):
        return min(sum(shares), 1)
    holds = [_holds(day.coreset.rows[column], levels) for column, levels in fresh.items()]
    weight, counts = day.coreset.weight, np.sum(holds, axis=0)
    overlap = max(float(weight @ counts), 1e-300) / max(float(weight @ (counts > 0)), 1e-300)
    return float(np.clip(sum(shares) / overlap, max(shares), 1))


def _holds(values: pa.ChunkedArray, levels: Levels) -> np.ndarray:
    labels, codes = coded(values)
    return (places_of(labels, levels.labels) >= 0)[codes]
