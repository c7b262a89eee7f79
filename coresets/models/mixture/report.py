"""A mixture's fit as text."""

import math
from collections.abc import Iterator

from coresets.models.mixture.record import Likelihood, MixtureRecord
from coresets.report.text import Piece, figure, line, table

_MOST_FEATURES, _COMPONENTS_ABREAST, _BAR = 20, 4, 24


def body(record: MixtureRecord) -> Iterator[Piece]:
    count, features = len(record.weights), record.features
    yield line(
        f"Model:   {count} component{'s' * (count > 1)}, {record.covariance} covariances, "
        f"floor {record.covariance_floor:g}, best of {record.restarts} starts"
    )
    if len(record.selection) > 1:
        yield _curve(record)
    for start in range(0, count, _COMPONENTS_ABREAST):
        yield _components(record, range(start, min(start + _COMPONENTS_ABREAST, count)))
    if len(features) > _MOST_FEATURES:
        yield line(f"The other {len(features) - _MOST_FEATURES} features are in model.json.")
    accuracy = record.accuracy
    yield line(_verdict(accuracy), "" if accuracy.converged else "yellow")


def _components(record: MixtureRecord, shown: range) -> Piece:
    means, covariances = record.means, record.covariances
    rows = [["share", *(f"{figure(100 * record.weights[k])}%" for k in shown)]]
    rows += [
        [name, *(_mean_and_spread(means[k][j], math.sqrt(covariances[k][j][j])) for k in shown)]
        for j, name in enumerate(record.features[:_MOST_FEATURES])
    ]
    return table(["component", *map(str, shown)], rows)


def _mean_and_spread(mean: float, spread: float) -> str:
    """Both down to the spread's second digit, so that 10⁶ ± 0.03 keeps the digits that matter."""
    places = 1 - math.floor(math.log10(spread))
    if -6 < places < 7:
        return " ± ".join(f"{value:z.{max(places, 0)}f}" for value in (mean, spread))
    return f"{mean:.4g} ± {spread:.2g}"


def _curve(record: MixtureRecord) -> Piece:
    values = [entry.criterion for entry in record.selection]
    low, span = min(values), (max(values) - min(values)) or 1
    rows = [
        [
            str(entry.components),
            *(f"{value:.4f}" for value in (entry.log_likelihood, entry.penalty, entry.criterion)),
            "#" * (1 + round((_BAR - 1) * (entry.criterion - low) / span))
            + " best" * (entry.components == len(record.weights)),
        ]
        for entry in record.selection
    ]
    return table(["components", "log-likelihood", "penalty", "criterion", ""], rows, ragged=True)


def _verdict(accuracy: Likelihood) -> str:
    evidence = {
        "whole table": "on all rows: the coreset holds every one",
        "fit": "measured on all rows",
        "last scan": "measured on all rows before a last EM step",
        "coreset": "estimated on the rows that were fitted, and not measured on all",
    }[accuracy.source]
    verdict = f"Log-likelihood: {accuracy.log_likelihood:.4f} a row, {evidence}."
    if accuracy.measured and not accuracy.converged:
        verdict += f" Steps still gained about {accuracy.tolerance:g} or more: raise --scans."
    return verdict
