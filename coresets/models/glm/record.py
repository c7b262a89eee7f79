"""A logistic regression's ``model.json``, and its text."""

from collections.abc import Iterator

from pydantic import BaseModel

from coresets.models.regression.record import RegressionRecord
from coresets.report.text import Piece, figure, line

_READINGS = {
    "easy": "easy: the classes overlap, which suits plain coresets",
    "imbalanced": "imbalanced: one class is rare, so plain coresets need many rows",
    "well separated": "well separated: few rows decide the fit, so plain coresets need many",
    "separable": "separable, at least in part: only the prior keeps some coefficients finite",
}


class Sampler(BaseModel, frozen=True):
    """How the posterior was found, with the worst diagnostics of any chains."""

    method: str
    chains: int = 0
    draws: int = 0
    acceptance: float = 0
    r_hat: float | None = None
    ess: float = 0


class Hardness(BaseModel, frozen=True):
    mu: float
    kind: str
    reading: str


class LogisticRecord(RegressionRecord, frozen=True):
    TITLE = "Logistic regression of {target}"

    posterior: Sampler
    log_evidence: float | None
    hardness: Hardness

    def body(self) -> Iterator[Piece]:
        sampler, hardness = self.posterior, self.hardness
        yield from self.table(odds_ratio="odds ratio")
        if sampler.method == "mcmc":
            yield line(
                f"Posterior: {sampler.chains} chains of {sampler.draws:,} draws, R-hat at most "
                f"{figure(sampler.r_hat)}, effective sample size at least {sampler.ess:,.0f}"
            )
        if self.log_evidence is not None:
            caveat = "" if self.accuracy.converged else ", with the coreset's error"
            yield line(f"Log evidence: {self.log_evidence:,.2f} (Laplace{caveat})")
        reading = _READINGS[hardness.reading]
        yield line(f"Hardness μ: {hardness.mu:.3g} ({hardness.kind}), {reading}")
        yield self.accuracy.verdict()
