"""How far a night has moved from the published model, and whether its fit is published."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Literal, Self

import numpy as np

from coresets.data import notices
from coresets.errors import listing
from coresets.fits.fit import AnyFit
from coresets.fits.record import Record
from coresets.flows.nightly.config import GateOptions
from coresets.flows.nightly.levels import LevelChanges
from coresets.flows.nightly.window import ABSENT, Window
from coresets.flows.steps import promises_exactness
from coresets.scan.summary import Summary
from coresets.store.nightly import Ledger


@dataclass(frozen=True)
class Drift:
    """For each day that the published model has not seen: its mean ``loss`` there, and the day's
    ``rows``. Each stands beside what was usual. ``shifts`` are the largest of the parameters'.

    Without a published model of the same columns, there are only the rows. The ``retyped`` columns
    are those that a night's values have turned from booleans into categories.
    """

    rows: dict[str, int]
    usual_rows: float
    loss: dict[str, float] = field(default_factory=dict)
    usual_loss: float | None = None
    shifts: dict[str, float] = field(default_factory=dict)
    levels: LevelChanges = field(default_factory=LevelChanges)
    retyped: list[str] = field(default_factory=list)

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
        if old is None:
            return drift
        if changed := old._rows.schema.differences(new._rows.schema):
            retyped = (
                set(changed) & set(old._rows.schema.numbers) & set(new._rows.schema.categories)
            )
            return drift if window.rebuild else replace(drift, retyped=sorted(retyped))
        days = {day: window.summaries[day] for day in unseen if day in counts}
        loss = {day: _mean_loss(old, summary) for day, summary in days.items()}
        shifts = dict(sorted(new._shifts(old), key=lambda item: -item[1])[:5])
        usual_loss, levels = _mean_loss(old, old._rows), LevelChanges.of(old._rows, new._rows, days)
        return replace(drift, loss=loss, usual_loss=usual_loss, shifts=shifts, levels=levels)


def _mean_loss(fit: AnyFit, rows: Summary) -> float:
    """A level that is new to the model counts as (other), or else as the baseline."""
    with np.errstate(all="ignore"):
        loss = fit._loss(rows.unpooled()) / rows.profile.weight
    # A row that the model holds impossible, such as a negative count, has a loss that JSON lacks.
    return loss if loss < 1e300 else 1e300


def verdict(
    gates: GateOptions, record: Record, ledger: Ledger, states: dict[str, str], drift: Drift
) -> tuple[Literal["published", "held", "backfilled"], list[str]]:
    if ledger.published and ledger.published.date > str(record.date):
        return "backfilled", [f"The published model is of a later day, {ledger.published.date}."]
    reasons = [*_faults(gates, record), *_objections(gates, states, drift)]
    return "held" if reasons else "published", reasons


def warnings(window: Window, record: Record) -> list[str]:
    """The fit's own, and those of its window."""
    states, found = window.states, record.warnings.copy()
    lacking = {why: [day for day in states if states[day] == s] for s, why in ABSENT.items()}
    found += [f"The window lacks {listing(days)}: {why}." for why, days in lacking.items() if days]
    for day, summary in window.summaries.items():
        if states[day] not in ("kept", "expired", "rescanned"):
            found += (
                f"{day}: {text}" for text in notices.warnings(summary.profile) if text not in found
            )
    if window.has_former_exposure:
        found.append(
            "The store's summaries take the exposure only as an offset, and so does this fit. New "
            "fits take it as a precision too. To change over, run once with --rebuild."
        )
    accuracy = record.accuracy
    if record.method == "anchored" and accuracy.distance > accuracy.tolerance:
        found.append(
            f"The fit is about {accuracy.distance:.2g} standard errors from a full refit, and "
            "no further rescan was possible. Keep raw data longer, or raise size or scans."
        )
    return found


def comparison_warnings(ledger: Ledger, drift: Drift) -> Iterator[str]:
    if drift.retyped:
        yield f"A third answer has made a category of {listing(drift.retyped)}."
    if ledger.published and drift.usual_loss is None:
        yield (
            "The published model is damaged or of other columns, so the gate could not "
            "compare losses, levels or coefficients."
        )
    for column, (old, new) in drift.levels.baselines.items():
        yield (
            f"The baseline of {column!r} has moved from {old!r} to {new!r}, which changes the "
            "meaning of its coefficients and the intercept. Set baseline to keep it in place."
        )


def _faults(gates: GateOptions, record: Record) -> Iterator[str]:
    """Without ``max_distance``, a fit is held back if it would fail as a command's does."""
    accuracy = record.accuracy
    if accuracy.stalled:
        yield "The solver did not converge."
    elif not gates.has("max_distance"):
        if promises_exactness(record) and accuracy.fails():
            yield f"{accuracy.fault().removesuffix('.')} (max_distance)."
    elif accuracy.distance > gates.max_distance:
        yield (
            f"The fit is about {accuracy.distance:.2g} standard errors from a full refit "
            "(max_distance)."
        )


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
    for day, share in drift.levels.shares.items():
        if share > gates.max_new_levels:
            columns = listing(drift.levels.new)
            yield f"{100 * share:.3g}% of {day} has a new level of {columns} (max_new_levels)."
    comparisons = ("max_loss_increase", "max_coefficient_shift", "max_new_levels")
    if drift.retyped and (idle := [name for name in comparisons if gates.has(name)]):
        yield f"The new levels of {listing(drift.retyped)} leave nothing to compare ({idle[0]})."
    absent = [day for day, state in states.items() if state in ABSENT]
    if len(absent) > gates.max_missing_days:
        yield f"The window lacks {listing(absent)} (max_missing_days)."
