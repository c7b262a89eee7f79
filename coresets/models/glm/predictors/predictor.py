"""What the predictors of the generalised linear models share."""

from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from coresets.arrays import Mask, Matrix, Vector
from coresets.matrices.design import DesignMatrix
from coresets.models.glm.families.family import Family
from coresets.models.regression.predictor import RegressionPredictor
from coresets.scoring.predictor import Sums
from coresets.solvers.loss import Pointwise
from coresets.solvers.prior import Prior
from coresets.summaries.quadratic import Quadratic

# Half the length of a normal distribution's central 95%.
_REACH = 1.959963984540054


@dataclass(frozen=True)
class GlmPredictor(RegressionPredictor):
    """The fit counted a weight of one ``unit`` as a row."""

    prior: Prior
    unit: float = field(default=1, kw_only=True)

    @property
    @abstractmethod
    def family(self) -> Family: ...

    @property
    def is_free(self) -> Mask:
        return self.prior.is_free(len(self.theta))

    def mean(self, x: DesignMatrix) -> Matrix:
        """With rows along the first axis."""
        return self.family.mean(x.predictor(self.theta)).T

    def interval(self, x: DesignMatrix, reach: float = _REACH) -> Matrix:
        """For the mean of a single predictor."""
        spread = reach * np.sqrt(self.covariance.of_rows(x))
        return self.family.mean(x.predictor(self.theta)[:, None] + np.outer(spread, [-1, 1]))

    def _loss_sums(self, x: DesignMatrix, terms: Pointwise, weight: Vector) -> Sums:
        gradient, hessian = x.gradient(weight * terms.slope), terms.hessian(x, weight)
        return {"loss": weight @ terms.loss, "gradient": gradient, "hessian": hessian}

    def _distance(self, sums: Sums, dispersion: float = 1) -> float:
        """From a fit to the rows that gave these sums."""
        loss = Quadratic(self.theta, 0, sums["gradient"], sums["hessian"])
        return self.prior.added_to(loss * (1 / (dispersion * self.unit))).distance()
