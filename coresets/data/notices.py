"""What a table's profile shows that deserves a look, or that should not be relied on."""

import re
from collections.abc import Collection, Iterator

from coresets.data.profile import Profile
from coresets.data.schema import Schema
from coresets.data.spread import Spread
from coresets.errors import listing

_MOST_NAMED = 5
# The share of the rows that may be dropped without a warning, and of one class's.
_MOST_DROPPED, _MOST_OF_A_CLASS = 0.1, 0.5
_LEAST_COUNTED = 20
_ROW_NAME = re.compile(r"(?i)(^|[\W_])(row.*|index|idx|id|no|nr|seq)$")
_DATE_NAME = re.compile(r"(?i)date|datum|(^|[\W_])(day|time|dob|born|dt|at|on)($|[\W_])")
RESPELT = "Read the levels of {!r} in one spelling"
_ALIKE = "Column {!r} has levels that look alike, and they count as different levels"
_FOLDING = (
    "--fold makes one of those that differ only in case, spaces, Unicode form or a final full stop."
)
# As a spreadsheet counts days: 1927 to 2064, and 2000 to 2035.
_ANY_SERIALS, _RECENT_SERIALS = (10_000, 60_000), (36_526, 49_675)


def notices(profile: Profile, schema: Schema) -> Iterator[str]:
    """Labels that may be one and the same, and numbers that may be faults or no measurements."""
    if label := schema.label:
        yield from label.notices(profile.classes)
    for name, levels in profile.levels.items():
        if groups := [" and ".join(map(repr, group)) for group in levels.variants]:
            yield f"{_ALIKE.format(name)}: {'; '.join(groups[:_MOST_NAMED])}. {_FOLDING}"
    if schema.logged:
        return
    yield from _gaps(profile, schema)
    yield from _far_values(profile, schema.formula.of_bases if schema.formula else ())
    numbers = {n: profile.spreads[n] for n in schema.read.numbers if n in profile.spreads}
    numbers.pop(schema.response or "", None)
    rows = profile.rows + profile.dropped.rows
    counters = [name for name, spread in numbers.items() if _counts_rows(name, spread, rows)]
    if counters:
        yield (
            f"The values of {listing(counters)} look like row numbers, and are fitted as "
            "measurements. Leave them out with --exclude, unless the order matters."
        )
    if dates := [n for n, s in numbers.items() if n not in counters and _counts_days(n, s)]:
        yield (
            f"The values of {listing(dates)} look like dates as a spreadsheet counts them, and are "
            "fitted as numbers of days. If that is not meant, use --exclude or --categorical."
        )


def without_labels(notice: str, columns: Collection[str]) -> str:
    """For a fit that does not keep all the labels of these columns, and so must not quote any."""
    for column in columns:
        if notice.startswith(opening := RESPELT.format(column)):
            return f"{opening}."
        if notice.startswith(opening := _ALIKE.format(column)):
            return f"{opening}. {_FOLDING}"
    return notice


def warnings(profile: Profile) -> Iterator[str]:
    dropped = profile.dropped
    lost = dropped.rows - dropped.weightless
    remedy = "Fill in the gaps, --exclude the cause, or in a regression give --missing=keep."
    if lost > _MOST_DROPPED * (profile.rows + lost) and dropped.missing:
        yield (
            f"{lost:,} of {profile.rows + lost:,} rows were dropped for lack of "
            f"{_causes(dropped.missing)}, and the rest may not be like them. {remedy}"
        )
    elif loss := lost_class(profile):
        yield f"{loss}, so the rest give a wrong balance of the classes. {remedy}"


def lost_class(profile: Profile) -> str | None:
    """The start of a sentence about a class of which most rows were dropped, if there is one."""
    positive = "positive", profile.positive_rows, profile.dropped.positive
    negative = "negative", profile.rows - profile.positive_rows, profile.dropped.negative
    for name, left, gaps in sorted((positive, negative), key=lambda found: found[1]):
        if (lost := max(gaps.values(), default=0)) > _MOST_OF_A_CLASS * (left + lost):
            return (
                f"{'Most' if left else 'All'} {name} rows were dropped for lack of {_causes(gaps)}"
            )
    return None


def _causes(gaps: dict[str, int]) -> str:
    most = max(gaps.values())
    return listing(name for name in sorted(gaps, key=lambda n: -gaps[n]) if gaps[name] >= most / 10)


def _gaps(profile: Profile, schema: Schema) -> Iterator[str]:
    numbers = (name for name in schema.numbers if name in schema.filled)
    spreads = {name: profile.spreads[name] for name in numbers if name in profile.spreads}
    if fills := [f"{n!r} with {s.centre:.6g}" for n, s in spreads.items() if 0 < s.gaps < 1]:
        rest = f", and {len(fills) - _MOST_NAMED} more" * (len(fills) > _MOST_NAMED)
        yield f"Missing numbers are filled: {', '.join(fills[:_MOST_NAMED])}{rest}."


def _far_values(profile: Profile, ignored: Collection[str]) -> Iterator[str]:
    far = []
    for name, spread in (item for item in profile.spreads.items() if item[0] not in ignored):
        bulk = spread.bulk
        sides = {end: "above" if end > bulk.middle else "below" for end in spread.far_ends}
        limits = (f"{side} {bulk.limit_towards(end):,.15g}" for end, side in sides.items())
        if sides:
            far.append(f"{name!r} is mostly {bulk} but has values {' and '.join(limits)}")
    if far:
        rest = f"; and so in {len(far) - _MOST_NAMED} more columns" * (len(far) > _MOST_NAMED)
        yield (
            f"A few values lie far from the rest, and may decide the fit: "
            f"{'; '.join(far[:_MOST_NAMED])}{rest}. If they are faults or codes, leave them out "
            "with --where."
        )


def _counts_rows(name: str, spread: Spread, rows: int) -> bool:
    """A run of whole numbers, each about once. A filter or several files leave only its name to
    tell it by."""
    count = spread.high - spread.low + 1
    if count < _LEAST_COUNTED or not _is_whole(spread):
        return False
    is_even = abs(12 * spread.variance / count**2 - 1) < 0.15
    return is_even and (count == rows or (count > rows / 100 and bool(_ROW_NAME.search(name))))


def _counts_days(name: str, spread: Spread) -> bool:
    is_named = bool(_DATE_NAME.search(name))
    first, last = _ANY_SERIALS if is_named else _RECENT_SERIALS
    return first <= spread.low < spread.high <= last and (is_named or _is_whole(spread))


def _is_whole(spread: Spread) -> bool:
    return all(value.is_integer() for value in (spread.low, spread.high, *spread.quantiles))
