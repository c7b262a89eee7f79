"""Which days are set aside, and whether a night's fit is published.

A key of the config takes the place of the default check that is nearest to it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from coresets.errors import listing
from coresets.fits.fit import AnyFit
from coresets.fits.record import Record
from coresets.flows.nightly import faults
from coresets.flows.nightly.comparison import Comparison
from coresets.flows.nightly.config import GateOptions
from coresets.flows.nightly.drift import Drift, largest_shifts
from coresets.flows.nightly.published import Published
from coresets.flows.nightly.usual import Days, peers_of_odd_days, usual_days
from coresets.flows.nightly.window import ABSENT, Window
from coresets.flows.steps import promises_exactness

# By day.
Reasons = dict[str, list[str]]


@dataclass(frozen=True)
class Gate:
    """The ``suspects`` are the days that the ``published`` model has not seen, and that nobody has
    admitted. If it ``admits`` any, those may move the coefficients as far as they like. A store
    that has never published has no past."""

    options: GateOptions
    window: Window
    published: Published | None
    suspects: Days
    admits: bool
    has_past: bool

    def faulty_days(self) -> Reasons:
        """Those whose profiles alone give them away."""
        if self._usual:
            changed = self.published.changed(self.suspects) if self.published else self.suspects
            peers = dict.fromkeys(changed, self._usual)
        else:
            peers = peers_of_odd_days(self.window.summaries, self._has_faults)
        found = {day: list(self._faults(day, own)) for day, own in peers.items()}
        return _sentences("On", found)

    def harmful_days(self, fit: AnyFit, drift: Drift) -> Reasons:
        """Of the suspects in a fit, those that pass a limit of the config, or that ruin it."""
        days = [day for day in self.suspects if day not in self.window.reasons]
        if found := {day: own for day in days if (own := list(self._beyond_limits(day, drift)))}:
            return found
        if not days or not self.has_past:
            return {}
        comparable = self.published if drift.usual_loss is not None else None
        comparison = Comparison(self.window, comparable, self.suspects, self._usual)
        if reasons := self._objections(fit, days, drift, comparison):
            several = days if len(days) > 1 else []
            alone = {day: self._objections_to(day, drift, comparison) for day in several}
            return _sentences("With", alone) or _sentences("With", dict.fromkeys(days, reasons))
        if self.options.has("max_loss_increase"):
            return {}
        return _sentences("On", {day: comparison.contradiction(day) for day in days})

    def other_reasons(self, record: Record, drift: Drift) -> Iterator[str]:
        """Those that no setting aside would mend."""
        options, accuracy = self.options, record.accuracy
        if accuracy.stalled:
            yield "The solver did not converge."
        elif not options.has("max_distance"):
            if promises_exactness(record) and accuracy.fails():
                yield f"{accuracy.fault().removesuffix('.')} (max_distance)."
        elif accuracy.distance > options.max_distance:
            yield (
                f"The fit is about {accuracy.distance:.2g} standard errors from a full refit "
                "(max_distance)."
            )
        if not self.suspects and not self.admits:
            yield from (f"{text}." for text in self._far_shifts(drift.shifts))
        for day in self.window.days_in("empty"):
            yield from self._beyond_limits(day, drift) if day == record.date else ()
        if len(absent := self.window.days_in(*ABSENT)) > options.max_missing_days:
            yield f"The window lacks {listing(absent)} (max_missing_days)."

    @cached_property
    def _usual(self) -> Days:
        has_use = self.has_past and self.suspects
        return usual_days(self.window, self.published, self.suspects) if has_use else {}

    def _has_faults(self, day: str, peers: Days) -> bool:
        return any(self._faults(day, peers))

    def _faults(self, date: str, peers: Days) -> Iterator[str]:
        if (day := self.suspects.get(date)) is None:
            return
        usual, has = list(peers.values()), self.options.has
        if not has("max_loss_increase"):
            yield from faults.other_units(day, usual)
        if not has("max_row_change"):
            yield from faults.mostly_missing(day, usual)
        if self._usual and not has("max_row_change"):
            earlier = peers.get(date) if self._is_rewritten(date) else None
            yield from faults.few_rows(day, usual, earlier)
        recoded = list(faults.recoded(day, usual))
        yield from () if has("max_new_levels") else recoded
        yield from () if recoded else faults.one_class(day, usual)

    def _is_rewritten(self, day: str) -> bool:
        """A table's deletions are meant, and so is a rebuild."""
        return self.window.states[day] == "changed" and self.window.listings[day].is_bare

    def _beyond_limits(self, day: str, drift: Drift) -> Iterator[str]:
        options = self.options
        increase = drift.loss[day] - (drift.usual_loss or 0) if day in drift.loss else 0
        if increase > options.max_loss_increase:
            yield (
                f"The published model's loss on {day} is {drift.loss[day]:.4g} a row, against its "
                f"usual {drift.usual_loss:.4g} (max_loss_increase)."
            )
        rows = drift.rows.get(day, drift.usual_rows)
        if abs(rows / drift.usual_rows - 1) > options.max_row_change:
            yield f"{day} has {rows:,} rows, not about {drift.usual_rows:,.0f} (max_row_change)."
        if (share := drift.levels.shares.get(day, 0)) > options.max_new_levels:
            columns = listing(drift.levels.new)
            yield f"{100 * share:.3g}% of {day} has a new level of {columns} (max_new_levels)."

    def _objections(
        self, fit: AnyFit, days: list[str], drift: Drift, comparison: Comparison
    ) -> list[str]:
        """To a fit that has these of the suspects."""
        has, found = self.options.has, list[str]()
        keys = ("max_loss_increase", "max_coefficient_shift", "max_new_levels")
        if drift.retyped and (idle := list(filter(has, keys))):
            return [
                f"the new levels of {listing(drift.retyped)} leave nothing to compare ({idle[0]})"
            ]
        if has("max_coefficient_shift") and comparison.published and not self.admits:
            found += self._far_shifts(largest_shifts(comparison.published.fit, fit))
        return found if has("max_loss_increase") else found + comparison.ruin(fit, days)

    def _objections_to(self, day: str, drift: Drift, comparison: Comparison) -> list[str]:
        fit = comparison.fit_with(day)
        return self._objections(fit, [day], drift, comparison) if fit else []

    def _far_shifts(self, shifts: Mapping[str, float]) -> Iterator[str]:
        for name, shift in shifts.items():
            if shift > self.options.max_coefficient_shift:
                yield f"{name!r} has moved by {shift:.3g} deviations (max_coefficient_shift)"


def _sentences(preposition: str, clauses: Reasons) -> Reasons:
    return {
        day: [f"{preposition} {day}, {clause}." for clause in own]
        for day, own in clauses.items()
        if own
    }
