"""Coefficients, calibration, penalties and chains."""

from collections.abc import Callable, Sequence

import numpy as np

from coresets.arrays import Matrix, Vector, memberships, runs
from coresets.data.encoding import INTERCEPT, Encoding
from coresets.data.terms import Scaled
from coresets.data.values import as_numbers
from coresets.models.regression.coefficients import Coefficients
from coresets.models.regression.penalty import PATH_LENGTH
from coresets.models.regression.validation import Trial
from coresets.report.svg import COLOURS, GREY, Axis, Chart
from coresets.report.text import figure
from coresets.scan.summary import Sampled
from coresets.store.formats import finite

_MOST_COEFFICIENTS, _BINS, _TRACES, _TRACE_POINTS = 40, 12, 4, 300


def intervals(coefficients: Coefficients, encoding: Encoding, unit: str) -> Chart:
    units = {term.column: term.scale or 1 for term in encoding.terms if isinstance(term, Scaled)}
    units |= {name: t.unit for t in encoding.categories if t.times for name in t.names}
    names = coefficients.names
    columns = (encoding.names * encoding.predictors)[-len(names) :]  # The intercept may be absent.
    slopes = np.flatnonzero([column != INTERCEPT for column in columns])
    ends = coefficients.ends * np.array([units.get(name, 1) for name in columns])[:, None]
    # By the end of the interval that is nearer 0, so that a rare level's noise does not lead.
    surest = slopes[np.argsort(np.minimum(-ends[slopes, 0], ends[slopes, 2]), kind="stable")]
    effects = {names[j]: ends[j].tolist() for j in np.sort(surest[:_MOST_COEFFICIENTS])}
    shown = list(effects)
    some = f" These are the {len(shown)} of {len(surest):,} that stay furthest from 0."
    are_withheld = np.isnan(coefficients.columns["std_error"]).all()
    what, grey = ("", "ones are") if are_withheld else (" and 95% intervals", "intervals hold")
    caption = (
        f"Estimates{what}, for one standard deviation of a number or one step of a level. "
        f"Grey {grey} 0." + some * (len(shown) < len(surest))
    )
    chart = Chart("Coefficients", caption, 560, 18 * len(shown) + 54)
    left = min(20 + 7 * max(map(len, shown)), 244)
    x = Axis.around([[0, 0, 0], *(effects[name] for name in shown)], left, 540)
    bottom = chart.height - 44
    chart.x_grid(x, 0, bottom, unit)
    chart.line([(x(0), 0), (x(0), bottom)], GREY)
    for place, name in enumerate(shown):
        y, (lower, estimate, upper) = 14 + 18 * place, effects[name]
        colour = GREY if lower <= 0 <= upper else COLOURS[0]
        chart.text(left - 8, y, name, "end")
        chart.line([(x(lower), y), (x(upper), y)], colour, 2)
        chart.add("circle", f"{name}: {figure(estimate)}", cx=x(estimate), cy=y, r=3.5, fill=colour)
    return chart


def calibration(
    coefficients: Coefficients, summary: Sampled, mean: Callable[[Vector], Vector]
) -> Chart:
    predicted, observed, weight, copies = _outcomes(coefficients, summary, mean)
    order = np.argsort(predicted)
    predicted, observed, weight, copies = (v[order] for v in (predicted, observed, weight, copies))
    passed = np.cumsum(weight) - weight / 2
    _, bins = np.unique((_BINS * passed / weight.sum()).astype(int), return_inverse=True)
    total = np.bincount(bins, weight)
    means, rates = (np.bincount(bins, weight * v) / total for v in (predicted, observed))
    # Each row counts as a draw, by nature or into the coreset.
    drawn = weight * weight / copies * (observed - predicted) ** 2
    reaches = 1.96 * np.sqrt(np.bincount(bins, drawn)) / total

    source = "all fitted rows" if summary.is_whole_table else "the weighted coreset"
    caption = (
        f"Mean outcome against mean prediction, in groups of equal weight, from {source}, with "
        "95% intervals. A model of the right form follows the diagonal."
    )
    chart = Chart("Calibration", caption, 420, 400)
    ends = np.concatenate([means, rates - reaches, rates + reaches])
    x, y = chart.plane(ends, ends, "predicted", "observed")
    chart.line([(x.start, y.start), (x.stop, y.stop)], GREY, stroke_dasharray="4")
    chart.line(zip(map(x, means), map(y, rates), strict=True), COLOURS[0], 1.5)
    for at, rate, reach in zip(means, rates, reaches, strict=True):
        chart.line([(x(at), y(rate - reach)), (x(at), y(rate + reach))], COLOURS[0])
        tip = f"{figure(at)}, {figure(rate)}"
        chart.add("circle", tip, cx=x(at), cy=y(rate), r=3.5, fill=COLOURS[0])
    return chart


def _outcomes(
    coefficients: Coefficients, summary: Sampled, mean: Callable[[Vector], Vector]
) -> list[Vector]:
    """Each row's prediction, outcome, weight and number of copies; with classes, for each class."""
    block, schema, copies = summary.block, summary.schema, summary.coreset.own_weight
    theta = summary.restated(coefficients.of("estimate"), summary.fitted)
    predicted, observed = mean(block.x.predictor(theta)), block.y
    if schema.classes:
        observed = memberships(block.y, len(predicted)).astype(float)
    elif schema.trials:
        copies = copies / as_numbers(summary.coreset.rows[schema.trials])
    elif schema.response and not schema.outcome:
        observed = block.x @ summary.restated({schema.response: 1}, summary.fitted)
    return [v.ravel() for v in np.broadcast_arrays(predicted, observed, block.weight, copies)]


def penalties(trials: Sequence[Trial]) -> Chart:
    name = "l1" if trials[0].l1 != trials[1].l1 else "l2"
    at = np.log10([getattr(trial, name) for trial in trials])
    losses, errors = np.array([(trial.held_out_loss, trial.std_error) for trial in trials]).T
    caption = (
        "The mean loss of rows that were held out, with one standard error on either side. The "
        "dashed line is at the chosen penalty."
    ) + " Each colour is one mix of the two penalties." * (len(trials) > PATH_LENGTH)
    chart = Chart("Penalties", caption, 560, 340)
    x, y = chart.plane(at, [losses - errors, losses + errors], f"log₁₀ of {name}", "held-out loss")
    for number, run in enumerate(runs(len(trials), PATH_LENGTH)):
        colour = COLOURS[number]
        chart.line(zip(map(x, at[run]), map(y, losses[run]), strict=True), colour, 1.5)
        for trial, across in zip(trials[run], map(x, at[run]), strict=True):
            loss, error = trial.held_out_loss, trial.std_error
            if trial.chosen:
                chart.line([(across, y.start), (across, y.stop)], colour, stroke_dasharray="4")
            chart.line([(across, y(loss - error)), (across, y(loss + error))], colour)
            tip = f"l1 {trial.l1:g}, l2 {trial.l2:g}: {loss:.6g}"
            chart.add("circle", tip, cx=across, cy=y(loss), r=3, fill=colour)
    return chart


def chains(coefficients: Coefficients, draws: Matrix) -> Chart:
    r_hat, ess = coefficients.columns["r_hat"], np.nan_to_num(coefficients.columns["ess_bulk"])
    worst = np.argsort(ess, kind="stable")[:_TRACES]
    caption = (
        "The coefficients with the fewest effective draws, a colour to a chain. Chains that have "
        "mixed overlap throughout, with R-hat under 1.01."
    )
    chart = Chart("Chains", caption, 760, 130 * len(worst) + 30)
    steps = range(0, draws.shape[1], max(draws.shape[1] // _TRACE_POINTS, 1))
    x = Axis(0, draws.shape[1], 80, 740)
    chart.x_grid(x, 24, chart.height - 44, "draw")
    for place, j in enumerate(worst):
        top = 130 * place
        y = Axis.around(draws[:, steps, j], top + 116, top + 24)
        chart.y_grid(y, x.start, x.stop)
        chart.text(x.start, top + 12, coefficients.names[j], "start")
        checks = f"R-hat {figure(finite(r_hat[j]))}, {ess[j]:,.0f} effective"
        chart.text(x.stop, top + 12, checks, "end")
        for number, chain in enumerate(draws[:, :, j]):
            colour = COLOURS[number % len(COLOURS)]
            chart.line(((x(step), y(chain[step])) for step in steps), colour, opacity=0.6)
    return chart
