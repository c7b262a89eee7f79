"""Models tried on each other's days, which shows whether new days would ruin the published one."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coresets.errors import InputError
from coresets.fits.fit import AnyFit
from coresets.fits.skill import Skill, Yardstick
from coresets.flows.nightly.published import Published
from coresets.flows.nightly.usual import Days
from coresets.flows.nightly.window import Window
from coresets.scan.summary import Summary

# A model is ruined if it has lost this share of what it explained, or this log-likelihood a row.
_RUINOUS_SHARE, _RUINOUS_LOSS = 0.25, 0.25
# A model of fewer rows would fail on other days anyway.
_ROWS_FOR_A_MODEL = 100
_MOST_NAMED = 3


@dataclass(frozen=True)
class Comparison:
    """The ``published`` model is None unless it has tonight's columns. The ``suspects`` are the
    days that it has not seen."""

    window: Window
    published: Published | None
    suspects: Days
    usual: Days

    def ruin(self, fit: AnyFit, days: Collection[str]) -> list[str]:
        """What a fit that has these suspects has lost, on the days that both models know."""
        new = [self._changed[day] for day in days if day in self._changed]
        novelty = min(sum(own.profile.rows for own in new) / fit._record.rows, 1)
        if (published := self.published) and published.known:
            if not (lost := _losses(published.fit, fit, published.known, novelty)):
                return []
            if not self._known:  # Any model does worse on another's days than on its own.
                return lost if any(map(self._failures_on, new)) else []
        # A change of the config, an admitted day or a mixture's luck is no fault of the suspects.
        return _losses(self._refit, fit, self._known_rows, novelty) if self._refit else []

    def contradiction(self, day: str) -> list[str]:
        """Reversed labels move a long window's model only a little each night, and ruin it by
        degrees. They show in that each model is worse than none on the other's days."""
        published, own = self.published, self._changed.get(day)
        if not (published and published.known and own and own.profile.rows >= _ROWS_FOR_A_MODEL):
            return []
        if not (failures := self._failures_on(own)) or not (alone := self._fit_to({day: own})):
            return []
        both = sorted(failures & _failures(alone, published.known))
        return [
            f"the rows contradict the published model of {name}, as reversed values would"
            for name in both[:_MOST_NAMED]
        ]

    def fit_with(self, day: str) -> AnyFit | None:
        """To the known days, and that one alone of the suspects."""
        return self._fit_to(self._known | {day: self.suspects[day]})

    @cached_property
    def _known(self) -> Days:
        """The days whose files are unchanged. Where all days share a growing file there are none,
        and then it is those whose rows are."""
        days = {day: own for day, own in self.window.summaries.items() if day not in self.suspects}
        earlier = self.published.days if self.published else {}
        return days or {day: earlier[day] for day in self.suspects if day not in self._changed}

    @cached_property
    def _known_rows(self) -> Summary:
        return self.window.merge_of(self._known)

    @cached_property
    def _refit(self) -> AnyFit | None:
        return self._fit_to(self._known) if self._known else None

    @cached_property
    def _changed(self) -> Days:
        return self.published.changed(self.suspects) if self.published else self.suspects

    def _failures_on(self, day: Summary) -> set[str]:
        """The published model's, but for any that it has on a usual day too."""
        assert self.published is not None
        failures = _failures(self.published.fit, day)
        for other in self.usual.values() if failures else ():
            failures -= _failures(self.published.fit, other)
        return failures

    def _fit_to(self, days: Days) -> AnyFit | None:
        """None if they are too few to be fitted by themselves."""
        window = self.window
        try:
            return window.model.fit(window.merge_of(days), None, window.progress)
        except InputError:
            return None


def _skills(fit: AnyFit, rows: Summary, novelty: float) -> dict[str, Skill]:
    with np.errstate(all="ignore"):
        return fit._skills(rows.unpooled(), Yardstick(rows.profile.rows, novelty))


def _losses(old: AnyFit, new: AnyFit, rows: Summary, novelty: float) -> list[str]:
    """The ruinous ones, worst first."""
    then, now = _skills(old, rows, novelty), _skills(new, rows, novelty)
    left = {}
    for name in (name for name in then if name in now):
        gain, lost = then[name].gain, then[name].gain - now[name].gain
        if not lost <= max(now[name].chance, min(_RUINOUS_SHARE * gain, _RUINOUS_LOSS)):
            left[name] = max(now[name].gain / gain, 0) if gain > 0 and lost < np.inf else 0
    return [
        f"the model would explain {left[name]:.0%} as much of {name} as the published one, on "
        "the days that both know"
        for name in sorted(left, key=left.__getitem__)[:_MOST_NAMED]
    ]


def _failures(fit: AnyFit, rows: Summary) -> set[str]:
    """What a model of other days predicts ruinously worse than one without features would."""
    skills = _skills(fit, rows, novelty=1)
    return {name for name, own in skills.items() if not -own.gain <= _RUINOUS_LOSS + own.chance}
