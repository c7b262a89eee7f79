"""What no real day looks like, however rough it is. Each check sets a day's profile beside the
whole range of the usual days', and never beside their mean."""

from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np
import pyarrow.compute as pc

from coresets.arrays import Vector
from coresets.data.levels import Levels, places_of
from coresets.data.profile import Profile
from coresets.data.spread import Spread
from coresets.data.values import MISSING
from coresets.errors import listing
from coresets.scan.summary import Summary

# A column is in other units if it is this many times wider than on any usual day, or narrower,
# or if it lies so many times their whole range away.
_OTHER_UNITS = 5
# Fewer rows do not show how wide a column is, or which levels and how many rows a day should have.
_ROWS_FOR_WIDTH, _ROWS_FOR_COUNTS = 30, 100
# The absence of a value says nothing, unless at least this many of its rows were to be expected.
_EXPECTED_ROWS = 10
# Of the least that any usual day has of other classes, and of rows; and of its usual values.
_STUCK, _FEW_ROWS, _FEW_VALUES = 1 / 20, 1 / 10, 1 / 3
# A category is recoded if the levels of this share of the rows have given way to new ones.
_RECODED = 1 / 3


def other_units(day: Summary, usual: Sequence[Summary]) -> Iterator[str]:
    """Of the input's numbers that vary within a day."""
    others = [_numbers(own) for own in usual if own.profile.rows >= _ROWS_FOR_WIDTH]
    if not others or day.profile.rows < _ROWS_FOR_WIDTH:
        return
    for name, spread in _numbers(day).items():
        known = [own[name] for own in others if name in own]
        if len(known) == len(others) and (fault := _fault_in_units(spread, known)):
            yield f"{name!r} {fault}"


def _numbers(day: Summary) -> dict[str, Spread]:
    spreads = {**day.profile.inputs, **day.profile.spreads}
    return {name: own for name, own in spreads.items() if name not in day.schema.computed}


def _fault_in_units(spread: Spread, usual: Sequence[Spread]) -> str | None:
    """The deviation and the middle four fifths both have to say so, since a stray value sways the
    one and a few rows the other."""
    own, others = _widths(spread), np.array(list(map(_widths, usual)))
    most, least = others.max(axis=0), others.min(axis=0)
    if not most.all():
        return None
    if (own > _OTHER_UNITS * most).all():
        return f"looks in other units: it varies {own[0] / most[0]:,.0f} times more than ever"
    if own[0] == 0:
        return "has only one value" if least[1] and all(s.graded for s in usual) else None
    if (own < least / _OTHER_UNITS).all():
        return f"looks in other units: it varies {least[0] / own[0]:,.0f} times less than ever"
    lower, upper = min(s.bulk.lower for s in usual), max(s.bulk.upper for s in usual)
    beyond = max(spread.bulk.lower - upper, lower - spread.bulk.upper) / (upper - lower)
    if beyond > _OTHER_UNITS:
        return f"looks in other units: it lies {beyond:,.0f} times its usual range away"
    return None


def one_class(day: Summary, usual: Sequence[Summary]) -> Iterator[str]:
    """In the target, or in a model without one in any column that always had several values."""
    for name, levels, others in _discrete_columns(day, usual):
        rest, least = _minority(levels), min(map(_minority, others))
        is_expected = least * day.profile.rows >= _EXPECTED_ROWS
        if day.schema.target in (name, None) and is_expected and rest < _STUCK * least:
            how = "nearly all" if rest > 0 else "all"
            yield f"{how} rows have the same {name!r}, where usually {least:.2%} or more differ"


def recoded(day: Summary, usual: Sequence[Summary]) -> Iterator[str]:
    """Levels that were there every day have gone, and new ones have taken their place."""
    if day.profile.rows < _ROWS_FOR_COUNTS:
        return
    for name, levels, others in _discrete_columns(day, usual):
        if min(map(len, others)) < 2:  # Such as the month, which is new whenever one starts.
            continue
        common = others[0].where(_shares(others[0], others[0]) * day.profile.rows >= _EXPECTED_ROWS)
        gone = common.where(_shares(levels, common) == 0)
        shares = np.min([_shares(own, gone) for own in others], axis=0)
        if (lost := shares[shares * day.profile.rows >= _EXPECTED_ROWS].sum()) < _RECODED:
            continue
        new = places_of(levels.labels, Levels.merge(others).labels) < 0
        if _shares(levels, levels)[new].sum() * day.profile.rows >= _EXPECTED_ROWS:
            yield f"{name!r} looks recoded: new values replace those of {lost:.0%} of the rows"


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
        yield f"the rows are {rows:,}, and were {before:,} before the files changed"
    elif least >= _ROWS_FOR_COUNTS and rows < _FEW_ROWS * least:
        yield f"the rows are {rows:,}, where usually they are {least:,} or more"


def _widths(spread: Spread) -> Vector:
    return np.array([spread.variance**0.5, spread.bulk.width])


def _minority(levels: Levels) -> float:
    """The share of the rows that lack the commonest level."""
    return float(1 - levels.weight.max() / levels.weight.sum())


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
