"""Whether a night's fit is published, and what its operator should know."""

from collections.abc import Iterator
from typing import Literal

from coresets.errors import listing
from coresets.fits.record import Record
from coresets.flows.nightly.config import GateOptions
from coresets.flows.nightly.drift import Drift
from coresets.flows.nightly.window import ABSENT
from coresets.store.nightly import Ledger


def verdict(
    gates: GateOptions, date: str, ledger: Ledger, states: dict[str, str], drift: Drift
) -> tuple[Literal["published", "held", "backfilled"], list[str]]:
    if ledger.published and ledger.published.date > date:
        return "backfilled", [f"The published model is of a later day, {ledger.published.date}."]
    reasons = list(_objections(gates, states, drift))
    return "held" if reasons else "published", reasons


def warnings(states: dict[str, str], record: Record) -> list[str]:
    found = [
        f"The window lacks {listing(days)}: {cause}."
        for state, cause in ABSENT.items()
        if (days := [day for day in states if states[day] == state])
    ]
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
