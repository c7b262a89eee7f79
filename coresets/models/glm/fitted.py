"""A logistic fit as a value: what it records, and what it shows."""

from collections.abc import Iterator

from pydantic import BaseModel

from coresets.models.glm.bernoulli import BERNOULLI
from coresets.models.glm.objective import Objective
from coresets.models.glm.predictor import LogisticPredictor
from coresets.models.glm.solution import Solution
from coresets.models.regression import report
from coresets.models.regression.fitted import FittedRegression, RegressionRecord
from coresets.models.regression.pictures import pictures
from coresets.report.svg import Chart
from coresets.report.text import Piece, figure, line
from coresets.scan.facts import Facts
from coresets.scan.summary import Sampled, Summary
from coresets.scoring.scorer import Scorer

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
    posterior: Sampler
    log_evidence: float | None
    hardness: Hardness


class FittedLogistic(FittedRegression[LogisticRecord, LogisticPredictor]):
    RECORD, PREDICTOR = LogisticRecord, LogisticPredictor

    @staticmethod
    def title(facts: Facts) -> str:
        return f"Logistic regression of {facts.target}"

    def body(self) -> Iterator[Piece]:
        record, sampler, hardness = self.record, self.record.posterior, self.record.hardness
        yield from report.coefficients(record, odds_ratio="odds ratio")
        if sampler.method == "mcmc":
            yield line(
                f"Posterior: {sampler.chains} chains of {sampler.draws:,} draws, R-hat at most "
                f"{figure(sampler.r_hat)}, effective sample size at least {sampler.ess:,.0f}"
            )
        if record.log_evidence is not None:
            caveat = "" if record.accuracy.converged else ", with the coreset's error"
            yield line(f"Log evidence: {record.log_evidence:,.2f} (Laplace{caveat})")
        yield line(
            f"Hardness μ: {hardness.mu:.3g} ({hardness.kind}), {_READINGS[hardness.reading]}"
        )
        yield report.verdict(record.accuracy)

    def pictures(self) -> Iterator[Chart]:
        return pictures(self, "log odds", BERNOULLI.mean)

    def loss(self, rows: Summary) -> float:
        assert isinstance(rows, Sampled)
        theta = self.rows.restated(self.coefficients.of("estimate"), rows.encoding)
        return Objective(BERNOULLI, self.record.prior).loss(rows).expand(theta).value

    def solution(self) -> Solution:
        assert isinstance(self.rows, Sampled)
        return Solution.of(self.rows, Objective(BERNOULLI, self.record.prior))

    def solved_scorer(self) -> Scorer[LogisticPredictor]:
        estimates = self.coefficients.columns["estimate"]
        return self.solution().scorer(estimates, self.record.accuracy.converged)
