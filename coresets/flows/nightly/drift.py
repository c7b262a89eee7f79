"""How far a night has moved from the published model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Self

import numpy as np

from coresets.data.encoding import INTERCEPT
from coresets.flows.nightly.losses import Fitted, mean_loss
from coresets.flows.nightly.window import Window
from coresets.models.mixture.fit import mixture_of
from coresets.models.regression.coefficients import Coefficients, restated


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
    def of(cls, old: Fitted | None, new: Fitted, window: Window, seen: Mapping[str, str]) -> Self:
        """``seen`` are the published model's days. One that has changed since is unseen again, and
        a bad day stays unseen, so it holds back every night until it is mended."""
        counts = {day: summary.profile.rows for day, summary in window.summaries.items()}
        unseen = [day for day, files in window.used.items() if seen.get(day) != files]
        usual = [n for day, n in counts.items() if day not in unseen]
        if not usual:
            usual = [old.model["rows"] / old.model["days"]] if old else list(counts.values())
        drift = cls({day: counts.get(day, 0) for day in unseen}, median(usual))
        if old is None or old.summary.schema.differences(new.summary.schema):
            return drift
        loss = {day: mean_loss(old, window.summaries[day]) for day in unseen if day in counts}
        shifts = dict(sorted(_shifts(old, new), key=lambda item: -item[1])[:5])
        return replace(drift, loss=loss, usual_loss=mean_loss(old, old.summary), shifts=shifts)


def _shifts(old: Fitted, new: Fitted) -> Iterator[tuple[str, float]]:
    """Each coefficient's move in standard errors, or each mean's in its component's deviations."""
    if old.coefficients and new.coefficients:
        yield from _coefficient_shifts(old.coefficients, new.coefficients, old, new)
    for name, node in new.model.get("nodes", {}).items():
        if (before := old.model["nodes"][name])["family"] == node["family"]:
            then, now = (Coefficients.of_entries(n["coefficients"]) for n in (before, node))
            yield from ((f"{name} ~ {k}", s) for k, s in _coefficient_shifts(then, now, old, new))
    if "means" in new.model:
        means = np.column_stack([np.ones(len(new.model["means"])), new.model["means"]])
        means = (
            means @ old.summary.encoding.unscaled().expressed_in(new.summary.encoding.unscaled()).T
        )
        squares = np.hstack([terms.squares for terms in mixture_of(old.model).terms(means[:, 1:])])
        yield from (
            (f"component {k}", shift)
            for k, shift in enumerate(np.sqrt(squares.min(axis=0)).tolist())
        )


def _coefficient_shifts(
    before: Coefficients, after: Coefficients, old: Fitted, new: Fitted
) -> Iterator[tuple[str, float]]:
    """The old coefficients are restated first, in case a category's baseline has changed.

    If the new baseline is a new level, the old model says nothing about what is measured from it.
    """
    known = {term.column: term.levels for term in old.summary.fitted.categories}
    moved = [f"{c}=" for c, level in new.summary.fitted.baselines.items() if level not in known[c]]
    unknown, raw = (*moved, INTERCEPT) if moved else (), new.summary.raw
    restatement = restated(before.of("estimate"), old.summary, raw)
    then, errors = dict(zip(raw.names, restatement.tolist(), strict=True)), before.of("std_error")
    now = (after.columns[key].tolist() for key in ("estimate", "std_error"))
    for name, estimate, error in zip(after.names, *now, strict=True):
        if (
            name in errors
            and not name.startswith(unknown)
            and (spread := max(error, errors[name])) > 0
        ):
            yield name, abs(estimate - then[name]) / spread
