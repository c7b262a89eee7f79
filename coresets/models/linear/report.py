"""A linear fit as text."""

from collections.abc import Iterator

from rich.table import Table
from rich.text import Text

from coresets.models.regression import report as regression
from coresets.report.text import figure, line
from coresets.store.formats import Document


def title(document: Document) -> str:
    return f"Linear regression of {document['target']}"


def body(document: Document) -> Iterator[Text | Table]:
    yield line(f"Prior:   {regression.prior_of(document['prior'])}")
    yield from regression.coefficients(document)
    sd, lower, upper = (figure(document["noise_sd"][key]) for key in ("estimate", "lower", "upper"))
    yield line(f"Noise sd: {sd} (95% from {lower} to {upper})")
    yield line(f"R²: {document['r_squared']:.4f}" + ", around 0" * (not document["intercept"]))
    if wasserstein := document.get("wasserstein"):
        yield line(
            f"Wasserstein distance from the full-data posterior: at most "
            f"{wasserstein['bound']:.3g}, if the sketch changes no squared length by over "
            f"{wasserstein['distortion']:.0%}."
        )
    yield regression.verdict(document["accuracy"])
