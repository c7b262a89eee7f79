"""A logistic regression's ``model.json``, and its text."""

from collections.abc import Iterator

from pydantic import BaseModel, Field

from coresets.models.regression.record import RegressionRecord
from coresets.report.text import Piece, figure, line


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
    overruled: bool = False
    widened: list[str] = Field(default_factory=list)

    def body(self) -> Iterator[Piece]:
        sampler = self.posterior
        yield from self.table(odds_ratio="odds ratio")
        if sampler.method == "mcmc":
            yield line(
                f"Posterior: {sampler.chains} chains of {sampler.draws:,} draws, R-hat at most "
                f"{figure(sampler.r_hat)}, effective sample size at least {sampler.ess:,.0f}"
            )
        if self.log_evidence is not None:
            caveat = "" if self.accuracy.converged else ", with the coreset's error"
            yield line(f"Log evidence: {self.log_evidence:,.2f} (Laplace{caveat})")
        yield self.accuracy.verdict()
