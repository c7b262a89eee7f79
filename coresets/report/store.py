"""A nightly store's page, for the person on call: the last run's verdict comes first."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import numpy as np

from coresets.report import nightly
from coresets.report.page import laid_out, rendered
from coresets.report.svg import COLOURS, Axis, Chart
from coresets.report.terminal import Account
from coresets.report.text import line, printable, table
from coresets.store.formats import Document
from coresets.store.nightly import Ledger

_MOST_PARAMETERS, _MOST_DAYS = 12, 60
_SMALL_DISTANCE = 0.1
_NARROW, _WIDE = 325, 680
_STATES = {
    "changed": "Its files changed, and it was scanned again.",
    "late": "It arrived after its night, and now counts.",
    "incomplete": "Files or rows have gone, and it counts from its complete summary.",
    "damaged": "Its summary was damaged, and it was scanned again.",
    "missing": "It has no data, and does not count.",
    "no _SUCCESS marker": "It does not count yet.",
    "empty": "It has no usable rows.",
    "lost": "Its summary is damaged, and its files are gone.",
}


def store_page(records: Sequence[Document], ledger: Ledger, published: Account | None) -> bytes:
    """The ``records`` are in the order of their runs. A backfill says nothing of last night."""
    current = [record for record in records if record["outcome"] != "backfilled"]
    last = current[-1] if current else None
    looked = [record for record in current if "days" in record]
    nights = {record["date"]: record for record in records if "drift" in record}
    serving = f"The published model is {ledger.current}." if published else "No model is published."
    days, admit = _days(looked), looked[-1].get("admit") if looked else None
    warnings = [text for text in (last or {}).get("warnings", ()) if " is set aside." not in text]
    return rendered(
        "store.html",
        title=printable(f"Nightly store: {published.title}" if published else "Nightly store"),
        verdict=laid_out(nightly.verdict(last) if last else []),
        serving=laid_out([line(serving, "" if published else "red")]),
        admit=admit,
        warnings=laid_out(line(f"Warning: {text}", "yellow") for text in warnings),
        days=laid_out(
            [table(["day", "state", "night", "what happened"], days, ragged=True)] * bool(days)
        ),
        parameters=list(_parameters(nights)),
        trends=list(_trends(nights)),
        versions=laid_out([nightly.history(ledger)]),
        current=ledger.current,
        model=laid_out(published.pieces() if published else []),
    ).encode()


def _days(records: Sequence[Document]) -> list[list[str]]:
    """Newest first: what last happened to each day that did not simply arrive and stay."""
    events: dict[str, list[str]] = {}
    for record in records:
        for day, state in record["days"].items():
            state = "late" if day in record.get("late", ()) else state
            text = " ".join(record.get("left_out", {}).get(day, ())) or _STATES.get(state)
            before = events.get(day, [day, ""])[1]
            if not text and before in ("set aside", "unreadable"):
                state, text = "taken in", f"It was {before}, and now counts."
            elif not text and before in ("missing", "no _SUCCESS marker", "empty", "lost"):
                state, text = "late", _STATES["late"]
            if text and (state != before or state == "changed"):
                events[day] = [day, state, record["date"], text]
    return sorted(events.values(), reverse=True)[:_MOST_DAYS]


def _parameters(nights: Mapping[str, Document]) -> Iterator[Chart]:
    watched = {day: night.get("parameters", {}) for day, night in sorted(nights.items())}
    for name in list(watched[max(watched)] if watched else ())[:_MOST_PARAMETERS]:
        known = {
            day: own[name] for day, own in watched.items() if None not in own.get(name, [None])
        }
        if known:
            values, reaches = ({day: pair[n] for day, pair in known.items()} for n in (0, 1))
            yield _series(Chart(name, "", _NARROW, 170), values, nights, reaches=reaches)


def _trends(nights: Mapping[str, Document]) -> Iterator[Chart]:
    rows = {day: night["drift"]["rows"].get(day, 0) for day, night in nights.items()}
    losses = {day: night["drift"]["loss"].get(day) for day, night in nights.items()}
    distances = {day: night["accuracy"].get("distance") for day, night in nights.items()}
    for title, caption, values, marks in (
        ("Rows", "Each point counts the rows of that night's new day.", rows, [0]),
        ("Drift", "This is the mean loss on the new day, by the model then published.", losses, []),
        (
            "Distance",
            "This is how far each fit is from a refit of its window, in standard errors.",
            distances,
            [0, _SMALL_DISTANCE],
        ),
    ):
        known = {day: value for day, value in values.items() if value is not None}
        if any(known.values()):
            key = " Red nights were held back." * any(nights[d]["outcome"] == "held" for d in known)
            yield _series(Chart(title, caption + key, _WIDE, 190), known, nights, marks)


def _series(
    chart: Chart,
    values: Mapping[str, float],
    nights: Mapping[str, Document],
    marks: Sequence[float] = (),
    reaches: Mapping[str, float] | None = None,
) -> Chart:
    """The axis also takes in the ``marks``, so that a slight change does not look like a leap."""
    days = sorted(values)
    numbers = np.array([date.fromisoformat(day).toordinal() for day in days])
    middle = np.array([values[day] for day in days])
    lower, upper = middle + np.outer([-1, 1], [reaches[day] if reaches else 0 for day in days])
    x = Axis(numbers[0] - 0.5, numbers[-1] + 0.5, 72, chart.width - 36)
    y = Axis.around([*lower, *upper, *marks], chart.height - 30, 10)
    chart.y_grid(y, x.start, x.stop)
    if reaches:
        outline = zip(x(np.r_[numbers, numbers[::-1]]), y(np.r_[lower, upper[::-1]]), strict=True)
        chart.add("polygon", points=chart.path(outline), fill=COLOURS[0], opacity=0.2)
    points = list(zip(x(numbers).tolist(), y(middle).tolist(), strict=True))
    chart.line(points, COLOURS[0], 1.5)
    labelled = -100.0
    for day, (a, b) in zip(days, points, strict=True):
        is_held = nights[day]["outcome"] == "held"
        radius = 4 if is_held or len(days) < chart.width / 20 else 1.5
        chart.add(
            "circle", f"{day}: {values[day]:.4g}", cx=a, cy=b, r=radius, fill=COLOURS[is_held]
        )
        if a - labelled > 90:
            chart.text(labelled := a, chart.height - 14, day)
    return chart
