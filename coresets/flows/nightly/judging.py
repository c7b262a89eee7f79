"""From a window to its fit, with the days that the gate objects to set aside."""

from dataclasses import dataclass, replace
from typing import Self

from coresets.fits.fit import AnyFit
from coresets.flows.nightly.config import GateOptions
from coresets.flows.nightly.drift import Drift
from coresets.flows.nightly.gate import Gate, Reasons
from coresets.flows.nightly.published import Published
from coresets.flows.nightly.window import SET_ASIDE, Window
from coresets.flows.steps import saves_rows
from coresets.store.nightly import Aside, Ledger


@dataclass(frozen=True)
class Judgement:
    """The ``window`` is without its bad days, and so is its ``fit``. If no day is left, there is
    neither a fit nor a ``drift``. Any of the ``reasons`` holds the night back."""

    window: Window
    fit: AnyFit | None
    drift: Drift | None
    reasons: list[str]

    @classmethod
    def of(cls, window: Window, ledger: Ledger, published: Published | None, is_open: bool) -> Self:
        """A gate that ``is_open`` sets no day aside."""
        seen, used = ledger.published.days if ledger.published else {}, window.used
        unseen = {day: window.summaries.get(day) for day in used if seen.get(day) != used[day]}
        admitted = {d for d in unseen if d in window.admitted or ledger.admitted.get(d) == used[d]}
        suspects = {
            d: own for d, own in unseen.items() if own and d not in admitted and not is_open
        }
        options = GateOptions(window.config.given)
        gate = Gate(options, window, published, suspects, bool(admitted), has_past=bool(seen))

        reasons = _set_aside(gate.faulty_days(), window, ledger)
        while window.summaries:
            fitted, fit = _fitted(window)
            drift = Drift.of(published, fit, fitted, unseen)
            if not (harmful := gate.harmful_days(fit, drift)):
                return cls(fitted, fit, drift, [*reasons, *gate.other_reasons(fit._record, drift)])
            reasons += _set_aside(harmful, window, ledger)
        earlier = [text for day in window.days_in(SET_ASIDE) for text in window.reasons[day]]
        return cls(window, None, None, reasons or earlier)


def _fitted(window: Window) -> tuple[Window, AnyFit]:
    """Any rescans go into a copy of the window, since a bad day may have called for them."""
    window = window.copy()
    fit = window.mended(window.model.fit(window.whole(), None, window.progress))
    dated = fit._record.model_copy(update={"date": window.last_day, "days": len(window.summaries)})
    return window, replace(fit, _record=dated, _saves_rows=saves_rows(window.config.given))


def _set_aside(days: Reasons, window: Window, ledger: Ledger) -> list[str]:
    """Return the reasons to hold the night. An earlier day that was aside already gives none.

    A day that has changed for the worse falls back on the summary that it had before.
    """
    for day, reasons in days.items():
        entry = window.days[day]
        window.aside[day] = Aside(day=entry, limits=window.config.limits(), reasons=reasons)
        former = ledger.published and ledger.published.day(day), ledger.days.get(day)
        earlier = next((own for own in former if own and own.files != entry.files), None)
        window.leave_out(day, SET_ASIDE, reasons, earlier)
    news = (day for day in days if day not in ledger.aside or day == window.last_day)
    return [text for day in news for text in days[day]]
