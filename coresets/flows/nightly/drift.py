"""How far a night has moved from the published model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Self

import numpy as np

from coresets.fits.fit import AnyFit
from coresets.flows.nightly.levels import LevelChanges
from coresets.flows.nightly.published import Published
from coresets.flows.nightly.window import Window
from coresets.scan.summary import Summary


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
    def of(
        cls,
        old: Published | None,
        new: AnyFit,
        window: Window,
        unseen: Mapping[str, Summary | None],
    ) -> Self:
        """An ``unseen`` day without usable rows has no summary."""
        usual = [own.profile.rows for day, own in window.summaries.items() if day not in unseen]
        if not usual and old is not None:
            usual = [old.fit._record.rows / old.fit._record.days]
        rows = {day: own.profile.rows if own else 0 for day, own in unseen.items()}
        drift = cls(rows, median(usual or [count for count in rows.values() if count]))
        if old is None or old.known is None:
            return drift
        then, now = old.fit._scorer.value.fitted, new._rows.schema
        if changed := then.differences(now):
            retyped = set(changed) & set(then.numbers) & set(now.categories)
            return drift if window.rebuild else replace(drift, retyped=sorted(retyped))
        days = {day: own for day, own in unseen.items() if own and not then.differences(own.schema)}
        return replace(
            drift,
            loss={day: _mean_loss(old.fit, summary) for day, summary in days.items()},
            usual_loss=_mean_loss(old.fit, old.known),
            shifts=largest_shifts(old.fit, new),
            levels=LevelChanges.of(old, new._rows, days),
        )


def largest_shifts(old: AnyFit, new: AnyFit) -> dict[str, float]:
    return dict(sorted(new._shifts(old), key=lambda item: -item[1])[:5])


def _mean_loss(fit: AnyFit, rows: Summary) -> float:
    """A level that is new to the model counts as (other), or else as the baseline."""
    with np.errstate(all="ignore"):
        loss = fit._loss(rows.unpooled()) / rows.profile.weight
    # A row that the model holds impossible, such as a negative count, has a loss that JSON lacks.
    return loss if loss < 1e300 else 1e300
