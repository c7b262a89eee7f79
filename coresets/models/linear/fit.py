"""A fitted linear regression."""

from dataclasses import replace
from typing import Any

import numpy as np

from coresets.arrays import Matrix, Vector
from coresets.data.encoding import INTERCEPT
from coresets.data.terms import Scaled
from coresets.errors import InputError
from coresets.fits.skill import Skill, Yardstick
from coresets.matrices.design import DesignMatrix
from coresets.models.linear.design import loss_of_squares, moments_along
from coresets.models.linear.predictor import LinearPredictor
from coresets.models.linear.record import LinearRecord
from coresets.models.linear.solution import Regression
from coresets.models.regression.coefficients import reach
from coresets.models.regression.fit import RegressionFit
from coresets.models.regression.options import MOST_DRAWN
from coresets.models.regression.pictures.quality import Outcomes, calibration, residuals
from coresets.report.svg import Chart
from coresets.scan.summary import Summary
from coresets.scoring.matching import Unseen
from coresets.scoring.rows import Missing
from coresets.scoring.scorer import Scorer


class LinearFit(RegressionFit[LinearRecord, LinearPredictor]):
    """Coefficients are in original units, in the order of ``names``.

    ``rows`` is a table with the input's columns, or an array with those of ``names`` but the
    intercept. Every spread takes in the error of a sketch or coreset.
    """

    _RECORD, _PREDICTOR = LinearRecord, LinearPredictor

    def predict(
        self, rows: Any, *, missing: Missing = "error", unseen: Unseen | None = None
    ) -> Vector:
        """Each row's mean."""
        return self._scores(self._predictor.mean, rows, missing, unseen)

    def interval(
        self,
        rows: Any,
        level: float = 0.95,
        noise: bool = True,
        *,
        missing: Missing = "error",
        unseen: Unseen | None = None,
    ) -> Matrix:
        """Each row's predictive interval, or without ``noise`` the credible one for its mean."""
        predictor = self._predictor

        def ends(x: DesignMatrix) -> Matrix:
            spread = np.hypot(predictor.std_error(x), noise * predictor.noise_sd)
            half = reach(level, predictor.freedom if noise else self._freedom) * spread
            return predictor.mean(x)[:, None] + np.outer(half, [-1, 1])

        return self._scores(ends, rows, missing, unseen)

    def sample(self, count: int, seed: int | None = None) -> tuple[Matrix, Vector]:
        """Draws of the coefficients, and of the noise's standard deviation."""
        if self._predictor.rates is not None:
            raise InputError("A lasso has no posterior to draw from. Fit without --l1.")
        if count * (width := len(self.names)) > MOST_DRAWN:
            raise InputError(
                f"{count:,} draws of {width:,} coefficients are over {MOST_DRAWN:,} numbers. "
                f"Take at most {MOST_DRAWN // width:,}."
            )
        units = self._encoding.to_original_units()
        return self._predictor.sample(count, units, self._freedom, np.random.default_rng(seed))

    @property
    def _freedom(self) -> float:
        clusters = self._record.clusters
        return clusters - 1 if clusters else self._predictor.freedom

    @property
    def _unit(self) -> str:
        return str(self._record.target)

    def _mean(self, predictor: Matrix) -> Matrix:
        return predictor

    def _checks(self, outcomes: Outcomes) -> list[Chart]:
        return [calibration(outcomes), residuals(outcomes)]

    def _loss(self, rows: Summary) -> float:
        weight, mean_square = rows.profile.weight, self._moments(rows)[1][0]
        return float(loss_of_squares(weight * mean_square, weight, self._predictor.noise_sd**2))

    def _skills(self, rows: Summary, yardstick: Yardstick) -> dict[str, Skill]:
        means, squares = self._moments(rows)
        gain = yardstick.gaussian_gain(means[0], squares[0], squares[1] - means[1] ** 2)
        return {repr(self._record.target): Skill(gain, self._chance(yardstick))}

    def _moments(self, rows: Summary) -> tuple[Vector, Vector]:
        """The means and mean squares of the residual and of the target, on other rows."""
        target, features = self._predictor.target, self._encoding.as_given
        encoding = replace(features, terms=(*features.terms, Scaled(target, 0, 1)))
        residual = self._coefficients.of("estimate") | {target: -1}
        centred = {INTERCEPT: -self._predictor.origin, target: 1}
        directions = [encoding.predictor_of(own, encoding) for own in (residual, centred)]
        return moments_along(np.array(directions), encoding, rows)

    def _solved_scorer(self) -> Scorer[LinearPredictor]:
        regression = Regression.of(self._rows, self._record.intercept, self._record.prior)
        return Scorer.of(self._rows, regression.features, regression.predictor())
