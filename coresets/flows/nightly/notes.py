"""What a night warns of, whether or not its model is published."""

from collections.abc import Iterator

from coresets.data import notices
from coresets.errors import listing
from coresets.fits.record import Record
from coresets.flows.nightly.drift import Drift
from coresets.flows.nightly.window import ABSENT, INCOMPLETE, SCANNED, SET_ASIDE, UNREADABLE, Window
from coresets.store.nightly import Ledger


def warnings(window: Window, record: Record) -> list[str]:
    """The fit's own, and those of its window."""
    found = [*record.warnings, *_of_days(window)]
    for day, summary in window.summaries.items():
        if window.states[day] in SCANNED:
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


def _of_days(window: Window) -> Iterator[str]:
    for state, why in ABSENT.items():
        if days := window.days_in(state):
            yield f"The window lacks {listing(days)}: {why}."
    if days := window.days_in(INCOMPLETE):
        yield (
            f"Files or rows of {listing(days)} have gone, and the complete summary goes on "
            "counting. To count only what is left, run once with --rebuild."
        )
    for day in window.days_in(SET_ASIDE, UNREADABLE):
        earlier = " Its earlier summary counts instead." if day in window.summaries else ""
        if window.states[day] == UNREADABLE:
            yield f"{day} is left out until it can be used.{earlier} {window.reasons[day][0]}"
        else:
            command = window.config.command_to_admit([day])
            yield f"{day} is set aside.{earlier} Mend its data, or admit it with: {command}"
