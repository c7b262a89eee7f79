"""How well a regression predicts, as a weighted sample of its own rows shows it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from coresets.arrays import Indices, Matrix, Vector, memberships, runs
from coresets.data.values import as_numbers
from coresets.models.regression.penalty import PATH_LENGTH
from coresets.models.regression.validation import Trial
from coresets.report.plot import FEWEST_SHOWN, Plot
from coresets.report.svg import COLOURS, colour_of
from coresets.scan.summary import Summary
from coresets.summaries.coreset import Coreset

_GROUPS, _CURVE_POINTS = 12, 120


@dataclass(frozen=True)
class Outcomes:
    """Each row's ``predicted`` and ``observed`` mean, with a row of each for every class, if any.

    A sampled row stands for its ``weight``, and is itself so many ``copies``.
    """

    predicted: Matrix
    observed: Matrix
    weight: Vector
    copies: Vector
    source: str

    @classmethod
    def of(
        cls,
        summary: Summary,
        sample: Coreset,
        estimates: Mapping[str, float],
        mean: Callable[[Matrix], Matrix],
    ) -> Self:
        """``mean`` turns a linear predictor into the outcome's mean."""
        block, schema, copies = summary.fitted.block(sample), summary.schema, sample.own_weight
        theta = summary.fitted.predictor_of(estimates, summary.fitted)
        predicted, observed = mean(block.x.predictor(theta)), block.y
        if schema.classes:
            observed = memberships(block.y, len(predicted)).astype(float)
        elif schema.trials:
            copies = copies / as_numbers(sample.rows[schema.trials])
        elif schema.response and not schema.outcome:
            observed = as_numbers(sample.rows[schema.response])
            observed = observed if block.x.offset is None else observed + block.x.offset
        is_whole = len(sample) == summary.profile.rows
        source = "From all rows." if is_whole else f"Estimated from {len(sample):,} sampled rows."
        return cls(*np.atleast_2d(predicted, observed), block.weight, copies, source)


def roc(outcomes: Outcomes, classes: Sequence[str] = ()) -> Plot:
    """With ``classes``, each of the commonest against all the others."""
    weight, curves = outcomes.weight, {}
    commonest = np.argsort(-(outcomes.observed @ weight), kind="stable")[: len(COLOURS)]
    for k in np.sort(commonest):
        hits = weight * outcomes.observed[k]
        if 0 < hits.sum() < weight.sum():
            curves[k] = _passed(outcomes.predicted[k], weight - hits, hits)
    areas = {k: f"{np.trapezoid(found, false):.3f}" for k, (false, found) in curves.items()}
    caption = (
        "Each class against the rest, with the area under its curve."
        if classes or not areas
        else f"The area under the curve is {areas[0]}."
    ) + f" Guessing follows the diagonal, for 0.5. {outcomes.source}"
    if len(classes) > len(COLOURS):
        caption += f" These are the {len(COLOURS)} commonest of {len(classes)} classes."
    plot = _shares(
        "ROC curve", caption, "false positive rate", "true positive rate", curves.values()
    )
    plot.key([f"{classes[k]}: {area}" for k, area in areas.items() if classes])
    return plot


def lift(outcomes: Outcomes, target: str) -> Plot:
    weight = outcomes.weight
    rows, found = _passed(outcomes.predicted[0], weight, weight * outcomes.observed[0])
    top = np.interp(0.1, rows, found)
    caption = (
        f"The tenth of the rows with the highest predictions holds {top:.0%} of the total. "
        f"Guessing follows the diagonal. {outcomes.source}"
    )
    return _shares(
        "Lift",
        caption,
        "share of rows, highest first",
        f"share of {target}",
        [np.array([rows, found])],
    )


def calibration(outcomes: Outcomes) -> Plot:
    arrays = outcomes.predicted, outcomes.observed, outcomes.weight, outcomes.copies
    predicted, observed, weight, copies = (a.ravel() for a in np.broadcast_arrays(*arrays))
    groups = _groups(predicted, weight)
    total = np.bincount(groups, weight)
    means, rates = (np.bincount(groups, weight * own) / total for own in (predicted, observed))
    # Each row counts as a draw, by nature or into the sample.
    drawn = weight * weight / copies * (observed - predicted) ** 2
    reaches = 1.96 * np.sqrt(np.bincount(groups, drawn)) / total
    caption = (
        "The mean outcome in groups of like predictions, with 95% intervals. A model of the right "
        f"form follows the diagonal. {outcomes.source}"
    )
    ends = np.concatenate([means, rates - reaches, rates + reaches])
    plot = Plot("Calibration", caption, ("predicted", ends), ("observed", ends))
    plot.guide([plot.x.low, plot.x.high], [plot.x.low, plot.x.high])
    plot.estimates(means, rates, reaches, COLOURS[0])
    return plot


def residuals(outcomes: Outcomes, variance_power: float = 0) -> Plot:
    """Pearson's, for a variance that grows as the mean to that power."""
    predicted, weight = outcomes.predicted[0], outcomes.weight
    spread = np.maximum(predicted, 1e-100) ** (variance_power / 2)
    missed, groups = (outcomes.observed[0] - predicted) / spread, _groups(predicted, weight)
    total = np.bincount(groups, weight)
    at, means = (np.bincount(groups, weight * own) / total for own in (predicted, missed))
    sds = np.sqrt(np.bincount(groups, weight * (missed - means[groups]) ** 2) / total)
    caption = (
        "Their mean, and one standard deviation to either side. A bend suggests a missing term, "
        f"and a band of uneven width calls for robust errors. {outcomes.source}"
    )
    name = "Pearson residual" if variance_power else "observed − predicted"
    plot = Plot("Residuals", caption, ("predicted", at), (name, [means - sds, means + sds]))
    plot.guide([plot.x.low, plot.x.high], [0, 0])
    plot.band(at, means - sds, means + sds, COLOURS[0])
    plot.estimates(at, means, 0, COLOURS[0])
    return plot


def penalties(trials: Sequence[Trial]) -> Plot:
    name = "l1" if trials[0].l1 != trials[1].l1 else "l2"
    at = np.array([getattr(trial, name) for trial in trials])
    losses, errors = np.array([(trial.held_out_loss, trial.std_error) for trial in trials]).T
    [chosen] = (trial for trial in trials if trial.chosen)
    caption = (
        "The mean loss of rows that were held out, with one standard error to either side. The "
        f"dashed line is at the chosen {name}, {getattr(chosen, name):g}."
    )
    ends = [losses - errors, losses + errors]
    plot = Plot("Penalties", caption, (name, at), ("held-out loss", ends), is_log=True)
    for number, run in enumerate(runs(len(trials), PATH_LENGTH)):
        plot.estimates(at[run], losses[run], errors[run], colour_of(number))
    plot.guide([at[trials.index(chosen)]] * 2, [plot.y.low, plot.y.high])
    plot.key([f"l2 is {t.l2 / t.l1:.2g} × l1" for t in trials[::PATH_LENGTH] if t.l1])
    return plot


def _shares(title: str, caption: str, x: str, y: str, curves: Iterable[Matrix]) -> Plot:
    plot = Plot(title, caption, (x, [0.0, 1.0]), (y, [0.0, 1.0]))
    plot.guide([0, 1], [0, 1])
    for number, (xs, ys) in enumerate(curves):
        marks = np.linspace(0, xs[-1] + ys[-1], _CURVE_POINTS)  # Evenly along the curve.
        shown = np.unique(np.searchsorted(xs + ys, marks))
        plot.curve(xs[shown], ys[shown], colour_of(number))
    return plot


def _passed(predicted: Vector, *amounts: Vector) -> Matrix:
    """The share of each amount that lies at or above each prediction, from none to all."""
    _, ranks = np.unique(-predicted, return_inverse=True)
    totals = np.cumsum([np.bincount(1 + ranks, amount) for amount in amounts], axis=1)
    return totals / np.maximum(totals[:, -1:], 1e-300)


def _groups(predicted: Vector, weight: Vector) -> Indices:
    """Of about equal weight. Equal predictions stay together, and a group of too few rows, whose
    means would be those rows' own values, joins its neighbour."""
    _, ranks = np.unique(predicted, return_inverse=True)
    own = np.bincount(ranks, weight)
    shares = (np.cumsum(own) - own / 2) / own.sum()
    groups = (_GROUPS * shares).astype(int)[ranks]
    starts, passed = [0], np.cumsum(np.bincount(groups))
    for count in passed.tolist():
        if min(count - starts[-1], len(groups) - count) >= FEWEST_SHOWN:
            starts.append(count)
    return np.searchsorted(starts[1:], passed)[groups]
