"""What no real day looks like, however rough it is. Each check sets a day's profile beside the
whole range of the usual days', and never beside their mean."""

from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np
import pyarrow.compute as pc

from coresets.arrays import Vector
from coresets.data.levels import Levels, places_of
from coresets.data.profile import Profile
from coresets.data.values import MISSING
from coresets.errors import listing
from coresets.scan.summary import Summary

# A column is in other units if it is this many times wider than on any usual day, or narrower.
_OTHER_UNITS = 5
# Fewer rows do not show a column's width.
_FEWEST_ROWS = 30
# The absence of a value says nothing, unless at least this many of its rows were to be expected.
_EXPECTED_ROWS = 10
_STUCK, _RECODED = 1 / 20, 1 / 10
_FEW_ROWS, _FEW_VALUES = 1 / 10, 1 / 3


def other_units(day: Summary, usual: Sequence[Summary]) -> Iterator[str]:
    """The deviation and the middle four fifths both have to say so, since a stray value sways the
    one and a few rows the other."""
    profiles = [own.profile for own in usual if own.profile.rows >= _FEWEST_ROWS]
    if not profiles or day.profile.rows < _FEWEST_ROWS:
        return
    for name in (name for name in day.profile.spreads if name not in day.schema.computed):
        if not all(name in profile.spreads for profile in profiles):
            continue
        own, others = _widths(day.profile, name), np.array([_widths(p, name) for p in profiles])
        most, least = others.max(axis=0), others.min(axis=0)
        if most.all() and (own > _OTHER_UNITS * most).all():
            ratio = own[0] / most[0]
            yield f"{name!r} looks in other units: it varies {ratio:,.0f} times more than ever"
        elif own[0] == 0 < least[1]:
            yield f"{name!r} has only one value"
        elif (own < least / _OTHER_UNITS).all():
            ratio = least[0] / own[0]
            yield f"{name!r} looks in other units: it varies {ratio:,.0f} times less than ever"


def one_class(day: Summary, usual: Sequence[Summary]) -> Iterator[str]:
    """Of the target, or of any other column that has always had several values."""
    for name, levels, others in _discrete_columns(day, usual):
        top = levels.where(np.arange(len(levels)) == levels.weight.argmax())
        least = 1 - max(_shares(own, top)[0] for own in others)
        rest = 1 - _shares(levels, top)[0]
        if least * day.profile.rows >= _EXPECTED_ROWS and rest < _STUCK * least:
            how = "nearly all" if rest > 0 else "all"
            yield f"{how} rows have the same {name!r}, where usually {least:.2%} or more differ"


def recoded(day: Summary, usual: Sequence[Summary]) -> Iterator[str]:
    """Levels that were there every day have gone, and new ones have taken their place."""
    for name, levels, others in _discrete_columns(day, usual):
        if min(map(len, others)) < 2:  # Such as the month, which is new whenever one starts.
            continue
        common = others[0].where(_shares(others[0], others[0]) * day.profile.rows >= _EXPECTED_ROWS)
        gone = common.where(_shares(levels, common) == 0)
        lost = np.min([_shares(own, gone) for own in others], axis=0)
        if lost[lost * day.profile.rows >= _EXPECTED_ROWS].sum() < _RECODED:
            continue
        new = levels.where(places_of(levels.labels, Levels.merge(others).labels) < 0)
        if (share := new.weight.sum() / levels.weight.sum()) >= _RECODED:
            yield f"{name!r} looks recoded: {share:.0%} of the rows have new values in place of old"


def mostly_missing(day: Summary, usual: Sequence[Summary]) -> Iterator[str]:
    own, others = _present_shares(day), [_present_shares(summary) for summary in usual]
    for name, share in own.items():
        shares = [found.get(name, 1) for found in others]
        if share < min(_FEW_VALUES * median(shares), 2 * _FEW_VALUES * min(shares)):
            gaps = day.profile.dropped.missing
            cause = repr(name) if name else listing(sorted(gaps, key=lambda n: -gaps[n]), most=2)
            lacking, usually = 1 - share, 1 - median(shares)
            yield f"{lacking:.0%} of the rows lack {cause}, where usually {usually:.0%} do"


def few_rows(day: Summary, usual: Sequence[Summary], earlier: Summary | None) -> Iterator[str]:
    """``earlier`` is the same day before its files changed."""
    rows, least = _rows_read(day.profile), min(_rows_read(own.profile) for own in usual)
    if earlier is not None and 2 * rows < (before := _rows_read(earlier.profile)):
        yield f"there are {rows:,} rows, and were {before:,} before the files changed"
    elif rows < _FEW_ROWS * least:
        yield f"there are {rows:,} rows, where usually there are {least:,} or more"


def _widths(profile: Profile, name: str) -> Vector:
    spread = profile.spreads[name]
    return np.array([spread.variance**0.5, spread.bulk.width])


def _rows_read(profile: Profile) -> int:
    return profile.rows + profile.dropped.rows - profile.dropped.weightless


def _present_shares(summary: Summary) -> dict[str, float]:
    """That of the rows which could be used, under no name, and of each filled column's values."""
    profile = summary.profile
    shares = {"": profile.rows / _rows_read(profile)}
    for name in summary.schema.filled:
        if name in profile.spreads:
            shares[name] = 1 - profile.spreads[name].gaps
        elif name in profile.levels:
            shares[name] = 1 - _shares(profile.levels[name], Levels.of_weights({MISSING: 1}))[0]
    return shares


def _discrete_columns(
    day: Summary, usual: Sequence[Summary]
) -> Iterator[tuple[str, Levels, list[Levels]]]:
    """Each column that has levels on all these days, with the day's and the others'."""
    own, others = _levels(day), list(map(_levels, usual))
    for name, levels in own.items():
        if all(name in found for found in others):
            yield name, levels, [found[name] for found in others]


def _levels(summary: Summary) -> dict[str, Levels]:
    """Those of the categories, of the numbers with two values at most, and of a target that is
    either 0 or not."""
    profile, schema = summary.profile, summary.schema
    crossed = {step.name for step in schema.formula.crossings} if schema.formula else set()
    found = {name: profile.unpooled(name) for name in profile.levels if name not in crossed}
    for name, spread in profile.spreads.items():
        if not spread.graded and name not in schema.computed:
            high = (spread.mean - spread.low) / ((spread.high - spread.low) or 1)
            found[name] = Levels.of_weights({repr(spread.high): high, repr(spread.low): 1 - high})
    if schema.target and schema.target_rule and not schema.classes:
        counts = {"0": profile.rows - profile.positive_rows, "above 0": profile.positive_rows}
        found[schema.target] = Levels.of_weights({n: float(rows) for n, rows in counts.items()})
    return found


def _shares(levels: Levels, wanted: Levels) -> Vector:
    """Those that the wanted labels have among some levels."""
    places = pc.index_in(levels.labels, wanted.labels).fill_null(len(wanted)).to_numpy()
    return np.bincount(places, levels.weight, len(wanted) + 1)[:-1] / levels.weight.sum()
