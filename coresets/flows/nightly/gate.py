"""Which days are set aside, and whether a night's fit is published.

A key of the config takes the place of the default check that is nearest to it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coresets.errors import listing
from coresets.fits.fit import AnyFit
from coresets.fits.record import Record
from coresets.fits.skill import Yardstick
from coresets.flows.nightly import faults
from coresets.flows.nightly.config import GateOptions
from coresets.flows.nightly.drift import Drift, largest_shifts
from coresets.flows.nightly.published import Published
from coresets.flows.nightly.window import ABSENT, Window
from coresets.flows.steps import promises_exactness
from coresets.scan.summary import Summary

# A model is ruined if it has lost this share of what it explained, or this log-likelihood a row.
_RUINOUS_SHARE, _RUINOUS_LOSS = 0.25, 0.25

# By day.
Reasons = dict[str, list[str]]


@dataclass(frozen=True)
class Gate:
    """The ``suspects`` are the days that the ``published`` model has not seen, and that nobody has
    admitted. An admitted day may move the model as it likes, so then the gate ``compares`` none."""

    options: GateOptions
    window: Window
    published: Published | None
    suspects: Mapping[str, Summary]
    compares: bool

    def faulty_days(self) -> Reasons:
        """Those whose profiles alone give them away."""
        found = {
            day: [f"On {day}, {fault}." for fault in self._faults(day)] for day in self.suspects
        }
        return {day: reasons for day, reasons in found.items() if reasons}

    def harmful_days(self, fit: AnyFit, drift: Drift) -> Reasons:
        """Of the suspects in a fit, those that pass a limit of the config, or that ruin it."""
        days = [day for day in self.suspects if day not in self.window.reasons]
        if found := {day: own for day in days if (own := list(self._beyond_limits(day, drift)))}:
            return found
        if not days or not (reasons := self._objections(fit, drift)):
            return {}
        alone = {day: self._objections_to(day, drift) for day in days} if len(days) > 1 else {}
        blamed = {day: own for day, own in alone.items() if own} or dict.fromkeys(days, reasons)
        return {day: [f"With {day}, {text}." for text in own] for day, own in blamed.items()}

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
        if not self.suspects and self.compares:
            yield from (f"{text}." for text in self._far_shifts(drift.shifts))
        for day in self.window.days_in("empty"):
            yield from self._beyond_limits(day, drift) if day == record.date else ()
        if len(absent := self.window.days_in(*ABSENT)) > options.max_missing_days:
            yield f"The window lacks {listing(absent)} (max_missing_days)."

    def _faults(self, date: str) -> Iterator[str]:
        """Without a published model, the usual days are the window's others, if there are two."""
        day, published, has = self.suspects[date], self.published, self.options.has
        others = [own for other, own in self.window.summaries.items() if other != date]
        usual = [*published.days.values()] if published else others if len(others) > 1 else []
        if not usual:
            return
        if not has("max_loss_increase"):
            yield from faults.other_units(day, usual)
        if not has("max_row_change"):
            yield from faults.mostly_missing(day, usual)
        if published and not has("max_row_change"):
            earlier = published.days.get(date) if self._is_rewritten(date) else None
            yield from faults.few_rows(day, usual, earlier)
        recoded = list(faults.recoded(day, usual))
        yield from () if has("max_new_levels") else recoded
        yield from () if recoded else faults.one_class(day, usual)

    def _is_rewritten(self, day: str) -> bool:
        """A table's deletions are meant, and so is a rebuild."""
        return self.window.states[day] == "changed" and self.window.listings[day].is_bare

    def _beyond_limits(self, day: str, drift: Drift) -> Iterator[str]:
        options = self.options
        if (
            day in drift.loss
            and drift.loss[day] - (drift.usual_loss or 0) > options.max_loss_increase
        ):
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

    def _objections(self, fit: AnyFit, drift: Drift) -> list[str]:
        comparisons = ("max_loss_increase", "max_coefficient_shift", "max_new_levels")
        if drift.retyped and (idle := list(filter(self.options.has, comparisons))):
            return [
                f"the new levels of {listing(drift.retyped)} leave nothing to compare ({idle[0]})"
            ]
        if not self.compares or self.published is None or drift.usual_loss is None:
            return []
        old, found = self.published.fit, list[str]()
        if self.options.has("max_coefficient_shift"):
            found += self._far_shifts(largest_shifts(old, fit))
        if self.published.shared and not self.options.has("max_loss_increase"):
            # A change of the config, or a mixture's luck, is no fault of the new days.
            ruin = self._ruin(old, fit)
            found += ruin if ruin and self._ruin(self._refit, fit) else ()
        return found

    def _objections_to(self, day: str, drift: Drift) -> list[str]:
        """To a fit with that one alone of the suspects."""
        parts = {d: own for d, own in self.window.summaries.items() if d not in self.suspects}
        return self._objections(self._fit_to(parts | {day: self.suspects[day]}), drift)

    def _far_shifts(self, shifts: Mapping[str, float]) -> Iterator[str]:
        for name, shift in shifts.items():
            if shift > self.options.max_coefficient_shift:
                yield f"{name!r} has moved by {shift:.3g} deviations (max_coefficient_shift)"

    def _ruin(self, old: AnyFit, new: AnyFit) -> list[str]:
        """Both are tried on the days that both know."""
        assert self.published is not None
        assert self.published.known is not None
        rows = self.published.known.unpooled()
        novelty = max(1 - rows.profile.weight / new._record.total_weight, 0)
        with np.errstate(all="ignore"):
            then, now = (
                fit._skills(rows, Yardstick(rows.profile.rows, novelty)) for fit in (old, new)
            )
        left = {}
        for name in (name for name in then if name in now):
            gain, lost = then[name].gain, then[name].gain - now[name].gain
            if not lost <= max(now[name].chance, min(_RUINOUS_SHARE * gain, _RUINOUS_LOSS)):
                left[name] = max(now[name].gain / gain, 0) if gain > 0 and lost < np.inf else 0
        return [
            f"the model would explain {left[name]:.0%} as much of {name} as the published one, on "
            "the days that both know"
            for name in sorted(left, key=left.__getitem__)[:3]
        ]

    @cached_property
    def _refit(self) -> AnyFit:
        assert self.published is not None
        return self._fit_to(self.published.shared)

    def _fit_to(self, parts: Mapping[str, Summary]) -> AnyFit:
        window = self.window
        return window.model.fit(window.merge_of(parts), None, window.progress)
