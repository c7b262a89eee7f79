"""How far a night has moved from the published model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Self

import numpy as np

from coresets.fits.fit import AnyFit
from coresets.flows.nightly.window import Window
from coresets.scan.summary import Summary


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
