"""A linear fit as a value: what it records, and what it shows."""

from collections.abc import Iterator

from pydantic import BaseModel

from coresets.models.linear.design import gaussian_loss
from coresets.models.linear.posterior import Wasserstein
from coresets.models.linear.predictor import LinearPredictor
from coresets.models.linear.prior import LinearPrior
from coresets.models.linear.solution import Regression
from coresets.models.regression import report
from coresets.models.regression.fitted import FittedRegression, RegressionRecord
from coresets.models.regression.pictures import pictures
from coresets.report.svg import Chart
from coresets.report.text import Piece, figure, line
from coresets.scan.facts import Facts
from coresets.scan.summary import Summary
from coresets.scoring.scorer import Scorer


class Noise(BaseModel, frozen=True):
    estimate: float
    lower: float | None
    upper: float | None


class LinearRecord(RegressionRecord, frozen=True):
    prior: LinearPrior
    intercept: bool
    r_squared: float
    noise_sd: Noise
    degrees_of_freedom: float
    wasserstein: Wasserstein | None = None


class FittedLinear(FittedRegression[LinearRecord, LinearPredictor]):
    RECORD, PREDICTOR = LinearRecord, LinearPredictor

    @staticmethod
    def title(facts: Facts) -> str:
        return f"Linear regression of {facts.target}"

    def body(self) -> Iterator[Piece]:
        record, noise = self.record, self.record.noise_sd
        yield from report.coefficients(record)
        sd, lower, upper = map(figure, (noise.estimate, noise.lower, noise.upper))
        yield line(f"Noise sd: {sd} (95% from {lower} to {upper})")
        yield line(f"R²: {record.r_squared:.4f}" + ", around 0" * (not record.intercept))
        if limit := record.wasserstein:
            yield line(
                f"Wasserstein distance from the full-data posterior: at most {limit.bound:.3g}, "
                f"if the sketch changes no squared length by over {limit.distortion:.0%}."
            )
        yield report.verdict(record.accuracy)

    def pictures(self) -> Iterator[Chart]:
        return pictures(self, str(self.record.target), mean=lambda predictor: predictor)

    def loss(self, rows: Summary) -> float:
        residual = self.coefficients.of("estimate") | {str(self.record.target): -1}
        return gaussian_loss(residual, self.record.noise_sd.estimate, self.rows, rows, None)

    def solved_scorer(self) -> Scorer[LinearPredictor]:
        regression = Regression.of(self.rows, self.record.intercept, self.record.prior)
        return Scorer.of(self.rows, regression.features, regression.predictor())
