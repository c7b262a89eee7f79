"""A logistic fit as text."""

from collections.abc import Iterator

from rich.table import Table
from rich.text import Text

from coresets.models.regression import report as regression
from coresets.report.text import figure, line
from coresets.store.formats import Document

_READINGS = {
    "easy": "easy: the classes overlap, which suits plain coresets",
    "imbalanced": "imbalanced: one class is rare, so plain coresets need many rows",
    "well separated": "well separated: few rows decide the fit, so plain coresets need many",
    "separable": "separable, at least in part: only the prior keeps some coefficients finite",
}


def title(document: Document) -> str:
    return f"Logistic regression of {document['target']}"


def body(document: Document) -> Iterator[Text | Table]:
    yield line(f"Prior:   {regression.prior_of(document['prior'])}")
    yield from regression.coefficients(document, odds_ratio="odds ratio")
    yield from map(line, _posterior(document))
    yield regression.verdict(document["accuracy"])


def _posterior(document: Document) -> Iterator[str]:
    posterior, hardness = document["posterior"], document["hardness"]
    if posterior["method"] == "mcmc":
        yield (
            f"Posterior: {posterior['chains']} chains of {posterior['draws']:,} draws, "
            f"R-hat at most {figure(posterior['r_hat'])}, "
            f"effective sample size at least {posterior['ess']:,.0f}"
        )
    if document["log_evidence"] is not None:
        caveat = "" if document["accuracy"]["converged"] else ", with the coreset's error"
        yield f"Log evidence: {document['log_evidence']:,.2f} (Laplace{caveat})"
    yield f"Hardness μ: {hardness['mu']:.3g} ({hardness['kind']}), {_READINGS[hardness['reading']]}"
