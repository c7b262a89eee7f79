"""How far a night has moved from the published model, and whether its fit is published."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Literal, Self

import numpy as np

from coresets.errors import listing
from coresets.fits.fit import AnyFit
from coresets.fits.record import Record
from coresets.flows.nightly.config import GateOptions
from coresets.flows.nightly.window import ABSENT, Window
from coresets.scan.summary import Summary
from coresets.store.nightly import Ledger


@dataclass(frozen=True)
class Drift:
    """For each day that the published model has not seen: its mean ``loss`` there, and the day's
    ``rows``. Each stands beside what was usual. ``shifts`` are the largest of the parameters'.

    Without a published model of the same columns, there are only the rows.
    """

    rows: dict[str, int]
    usual_rows: float
    loss: dict[str, float] = field(default_factory=dict)
    usual_loss: float | None = None
    shifts: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, old: AnyFit | None, new: AnyFit, window: Window, seen: Mapping[str, str]) -> Self:
        """``seen`` are the published model's days. One that has changed since is unseen again, and
        a bad day stays unseen, so it holds back every night until it is mended."""
        counts = {day: summary.profile.rows for day, summary in window.summaries.items()}
        unseen = [day for day, files in window.used.items() if seen.get(day) != files]
        usual = [n for day, n in counts.items() if day not in unseen]
        if not usual:
            usual = [old._record.rows / old._record.days] if old else list(counts.values())
        drift = cls({day: counts.get(day, 0) for day in unseen}, median(usual))
        if old is None or old._rows.schema.differences(new._rows.schema):
            return drift
        loss = {day: _mean_loss(old, window.summaries[day]) for day in unseen if day in counts}
        shifts = dict(sorted(new._shifts(old), key=lambda item: -item[1])[:5])
        return replace(drift, loss=loss, usual_loss=_mean_loss(old, old._rows), shifts=shifts)


def _mean_loss(fit: AnyFit, rows: Summary) -> float:
    """A level that is new to the model counts as (other), or else as the baseline."""
    with np.errstate(all="ignore"):
        loss = fit._loss(rows.unpooled()) / rows.profile.weight
    # A row that the model holds impossible, such as a negative count, has a loss that JSON lacks.
    return loss if loss < 1e300 else 1e300


def verdict(
    gates: GateOptions, date: str, ledger: Ledger, states: dict[str, str], drift: Drift
) -> tuple[Literal["published", "held", "backfilled"], list[str]]:
    if ledger.published and ledger.published.date > date:
        return "backfilled", [f"The published model is of a later day, {ledger.published.date}."]
    reasons = list(_objections(gates, states, drift))
    return "held" if reasons else "published", reasons


def warnings(states: dict[str, str], record: Record) -> list[str]:
    lacking = {why: [day for day in states if states[day] == s] for s, why in ABSENT.items()}
    found = [f"The window lacks {listing(days)}: {why}." for why, days in lacking.items() if days]
    accuracy = record.accuracy
    if record.method == "anchored" and accuracy.distance > accuracy.tolerance:
        found.append(
            f"The fit is about {accuracy.distance:.2g} standard errors from a full refit, and "
            "no further rescan was possible. Keep raw data longer, or raise size or scans."
        )
    return found


def _objections(gates: GateOptions, states: dict[str, str], drift: Drift) -> Iterator[str]:
    for day, loss in drift.loss.items():
        if loss - (drift.usual_loss or 0) > gates.max_loss_increase:
            yield (
                f"The published model's loss on {day} is {loss:.4g} a row, against its usual "
                f"{drift.usual_loss:.4g} (max_loss_increase)."
            )
    for day, rows in drift.rows.items():
        if abs(rows / drift.usual_rows - 1) > gates.max_row_change:
            yield f"{day} has {rows:,} rows, not about {drift.usual_rows:,.0f} (max_row_change)."
    for name, shift in drift.shifts.items():
        if shift > gates.max_coefficient_shift:
            yield f"{name!r} has moved by {shift:.3g} deviations (max_coefficient_shift)."
    absent = [day for day, state in states.items() if state in ABSENT]
    if len(absent) > gates.max_missing_days:
        yield f"The window lacks {listing(absent)} (max_missing_days)."
