"""A mixture's fit as text."""

import math
from collections.abc import Iterator

from rich.table import Table
from rich.text import Text

from coresets.report.text import figure, line, table
from coresets.store.formats import Document

_MOST_FEATURES, _COMPONENTS_ABREAST, _BAR = 20, 4, 24


def title(document: Document) -> str:
    return f"{document['distribution'].capitalize()} mixture" if "means" in document else "Mixture"


def body(document: Document) -> Iterator[Text | Table]:
    count, features = len(document["weights"]), document["features"]
    yield line(
        f"Model:   {count} component{'s' * (count > 1)}, {document['covariance']} covariances, "
        f"floor {document['covariance_floor']:g}, best of {document['restarts']} starts"
    )
    if len(document["selection"]) > 1:
        yield _curve(document)
    for start in range(0, count, _COMPONENTS_ABREAST):
        yield _components(document, range(start, min(start + _COMPONENTS_ABREAST, count)))
    if len(features) > _MOST_FEATURES:
        yield line(f"The other {len(features) - _MOST_FEATURES} features are in model.json.")
    accuracy = document["accuracy"]
    yield line(_verdict(accuracy), "" if accuracy["converged"] else "yellow")


def _components(document: Document, shown: range) -> Table:
    means, covariances = document["means"], document["covariances"]
    rows = [["share", *(f"{figure(100 * document['weights'][k])}%" for k in shown)]]
    rows += [
        [name, *(_mean_and_spread(means[k][j], math.sqrt(covariances[k][j][j])) for k in shown)]
        for j, name in enumerate(document["features"][:_MOST_FEATURES])
    ]
    return table(["component", *map(str, shown)], rows)


def _mean_and_spread(mean: float, spread: float) -> str:
    """Both down to the spread's second digit, so that 10⁶ ± 0.03 keeps the digits that matter."""
    places = 1 - math.floor(math.log10(spread))
    if -6 < places < 7:
        return " ± ".join(f"{value:z.{max(places, 0)}f}" for value in (mean, spread))
    return f"{mean:.4g} ± {spread:.2g}"


def _curve(document: Document) -> Table:
    values = [entry["criterion"] for entry in document["selection"]]
    low, span = min(values), (max(values) - min(values)) or 1
    keys = ["log_likelihood", "penalty", "criterion"]
    rows = [
        [
            str(entry["components"]),
            *(f"{entry[key]:.4f}" for key in keys),
            "#" * (1 + round((_BAR - 1) * (entry["criterion"] - low) / span))
            + " best" * (entry["components"] == len(document["weights"])),
        ]
        for entry in document["selection"]
    ]
    return table(["components", "log-likelihood", "penalty", "criterion", ""], rows, ragged=True)


def _verdict(accuracy: Document) -> str:
    evidence = {
        "whole table": "on all rows: the coreset holds every one",
        "fit": "measured on all rows",
        "last scan": "measured on all rows before a last EM step",
        "coreset": "estimated on the rows that were fitted, and not measured on all",
    }[accuracy["source"]]
    verdict = f"Log-likelihood: {accuracy['log_likelihood']:.4f} a row, {evidence}."
    if accuracy["measured"] and not accuracy["converged"]:
        verdict += f" Steps still gained about {accuracy['tolerance']:g} or more: raise --scans."
    return verdict
