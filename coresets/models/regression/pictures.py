"""Coefficients, calibration and chains."""

from collections.abc import Iterator, Mapping

import numpy as np

from coresets.arrays import Matrix
from coresets.data.encoding import INTERCEPT
from coresets.data.terms import Scaled
from coresets.models.glm.bernoulli import expit
from coresets.models.linear.design import Design
from coresets.models.regression.coefficients import Coefficients, restated
from coresets.report.svg import COLOURS, GREY, Axis, Chart
from coresets.report.text import figure
from coresets.scan import archive
from coresets.scan.summary import Sampled, Sketched, Summary
from coresets.store.draws import load_draws
from coresets.store.formats import Document

_MOST_COEFFICIENTS, _BINS, _TRACES, _TRACE_POINTS = 40, 12, 4, 300


def pictures(document: Document, summary: Summary, files: Mapping[str, bytes]) -> Iterator[Chart]:
    coefficients = Coefficients.load(files)
    if coefficients.names != [INTERCEPT]:
        yield _coefficients(document, coefficients, summary)
    if isinstance(summary, Sampled):
        yield _calibration(coefficients, summary)
    if document.get("posterior", {}).get("method") == "mcmc":
        yield _chains(document["coefficients"], load_draws(files[archive.DRAWS]))


def _coefficients(document: Document, coefficients: Coefficients, summary: Summary) -> Chart:
    encoding = Design.of(summary).encoding if isinstance(summary, Sketched) else summary.encoding
    units = {term.column: term.scale or 1 for term in encoding.terms if isinstance(term, Scaled)}
    names, first = coefficients.names, int(coefficients.names[0] == INTERCEPT)
    ends = np.column_stack([coefficients.columns[key] for key in ("lower", "estimate", "upper")])
    ends *= np.array([units.get(name, 1) for name in names])[:, None]
    # By the end of the interval that is nearer 0, so that a rare level's noise does not lead.
    surest = first + np.argsort(np.minimum(-ends[first:, 0], ends[first:, 2]), kind="stable")
    effects = {names[j]: ends[j].tolist() for j in np.sort(surest[:_MOST_COEFFICIENTS])}
    shown = list(effects)
    some = f" These are the {len(shown)} of {len(surest):,} whose intervals are furthest from 0."
    chart = Chart(
        "Coefficients",
        "Estimates and 95% intervals, for one standard deviation of a number or one step of a "
        "level. Grey intervals hold 0." + some * (len(shown) < len(surest)),
        560,
        18 * len(shown) + 54,
    )
    left = min(20 + 7 * max(map(len, shown)), 244)
    x = Axis.around([[0, 0, 0], *(effects[name] for name in shown)], left, 540)
    bottom, unit = (
        chart.height - 44,
        "log odds" if document["model"] == "logistic" else document["target"],
    )
    chart.x_grid(x, 0, bottom, unit)
    chart.line([(x(0), 0), (x(0), bottom)], GREY)
    for place, name in enumerate(shown):
        y, (lower, estimate, upper) = 14 + 18 * place, effects[name]
        colour = GREY if lower <= 0 <= upper else COLOURS[0]
        chart.text(left - 8, y, name, "end")
        chart.line([(x(lower), y), (x(upper), y)], colour, 2)
        chart.add("circle", f"{name}: {figure(estimate)}", cx=x(estimate), cy=y, r=3.5, fill=colour)
    return chart


def _calibration(coefficients: Coefficients, summary: Sampled) -> Chart:
    block, estimates = summary.block, coefficients.of("estimate")
    predicted, observed = block.x @ restated(estimates, summary, summary.fitted), block.y
    if summary.schema.response is None:
        predicted = expit(predicted)
    else:
        observed = block.x @ restated({summary.schema.response: 1}, summary, summary.fitted)
    order = np.argsort(predicted)
    passed = np.cumsum(block.weight[order]) - block.weight[order] / 2
    _, bins = np.unique((_BINS * passed / block.weight.sum()).astype(int), return_inverse=True)
    weight, total = block.weight[order], np.bincount(bins, block.weight[order])
    means, rates = (np.bincount(bins, weight * v[order]) / total for v in (predicted, observed))
    # Each row counts as a draw, by nature or into the coreset.
    drawn = weight * weight / summary.coreset.own_weight[order] * (observed - predicted)[order] ** 2
    reaches = 1.96 * np.sqrt(np.bincount(bins, drawn)) / total

    source = "all fitted rows" if summary.is_whole_table else "the weighted coreset"
    chart = Chart(
        "Calibration",
        f"Mean outcome against mean prediction, in groups of equal weight, from {source}, with "
        "95% intervals. A model of the right form follows the diagonal.",
        420,
        400,
    )
    ends = np.concatenate([means, rates - reaches, rates + reaches])
    x, y = chart.plane(ends, ends, "predicted", "observed")
    chart.line([(x.start, y.start), (x.stop, y.stop)], GREY, stroke_dasharray="4")
    chart.line(zip(map(x, means), map(y, rates), strict=True), COLOURS[0], 1.5)
    for mean, rate, reach in zip(means, rates, reaches, strict=True):
        chart.line([(x(mean), y(rate - reach)), (x(mean), y(rate + reach))], COLOURS[0])
        chart.add(
            "circle",
            f"{figure(mean)}, {figure(rate)}",
            cx=x(mean),
            cy=y(rate),
            r=3.5,
            fill=COLOURS[0],
        )
    return chart


def _chains(coefficients: Document, draws: Matrix) -> Chart:
    entries = list(coefficients.items())
    worst = sorted(range(len(entries)), key=lambda j: entries[j][1]["ess_bulk"] or 0)[:_TRACES]
    chart = Chart(
        "Chains",
        "The coefficients with the fewest effective draws, a colour to a chain. Chains that have "
        "mixed overlap throughout, with R-hat under 1.01.",
        760,
        130 * len(worst) + 30,
    )
    steps = range(0, draws.shape[1], max(draws.shape[1] // _TRACE_POINTS, 1))
    x = Axis(0, draws.shape[1], 80, 740)
    chart.x_grid(x, 24, chart.height - 44, "draw")
    for place, j in enumerate(worst):
        (name, values), top = entries[j], 130 * place
        y = Axis.around(draws[:, steps, j], top + 116, top + 24)
        chart.y_grid(y, x.start, x.stop)
        chart.text(x.start, top + 12, name, "start")
        chart.text(
            x.stop,
            top + 12,
            f"R-hat {figure(values['r_hat'])}, {values['ess_bulk'] or 0:,.0f} effective",
            "end",
        )
        for number, chain in enumerate(draws[:, :, j]):
            colour = COLOURS[number % len(COLOURS)]
            chart.line(((x(step), y(chain[step])) for step in steps), colour, opacity=0.6)
    return chart
