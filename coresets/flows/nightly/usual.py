"""The days beside which the gate sets a new one."""

from collections.abc import Callable, Collection
from datetime import date, timedelta

from coresets.flows.nightly.columns import differences
from coresets.flows.nightly.published import Published
from coresets.flows.nightly.window import Window
from coresets.scan.summary import Summary

_WEEK, _JURY = 7, 7

Days = dict[str, Summary]


def usual_days(window: Window, published: Published | None, suspects: Collection[str]) -> Days:
    """Those of the published model, and the window's that are no suspects. A window that is shorter
    than a week may lack a day's like, so then the day a week before counts too."""
    days: dict[str, Summary | None] = dict(published.days) if published else {}
    if window.config.storing.window_days < _WEEK:
        earlier = (str(date.fromisoformat(day) - timedelta(_WEEK)) for day in suspects)
        days |= {day: window.stored(day) for day in earlier}
    tonight = window.summaries[max(window.summaries)].schema
    alike = {day: own for day, own in days.items() if own and not differences(own.schema, tonight)}
    return alike | {day: own for day, own in window.summaries.items() if day not in suspects}


def peers_of_odd_days(days: Days, differs: Callable[[str, Days], bool]) -> dict[str, Days]:
    """In a window without a past, each day that ``differs`` from most, with those to judge it by.

    Two bad days must not vouch for each other, unless they are of one weekday, as Sundays are.
    """
    jury = sorted(days)[:: 1 + len(days) // _JURY]

    def is_odd(day: str) -> bool:
        votes = [differs(day, {juror: days[juror]}) for juror in jury if juror != day]
        return sum(votes) > len(votes) / 2

    def vouches(other: str, day: str) -> bool:
        apart = (date.fromisoformat(other) - date.fromisoformat(day)).days
        return other != day and (other not in odd or apart % _WEEK == 0)

    odd = set(filter(is_odd, days))
    if len(days) - len(odd) < 2:
        return {}
    return {day: {d: own for d, own in days.items() if vouches(d, day)} for day in sorted(odd)}
