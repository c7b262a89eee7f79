"""What every regression's predictor has. This code runs on executors."""

from abc import abstractmethod
from dataclasses import dataclass

from coresets.arrays import Mask, Vector
from coresets.matrices.covariance import Covariance
from coresets.scoring.predictor import Predictor


@dataclass(frozen=True)
class RegressionPredictor(Predictor):
    """``covariance`` is θ's."""

    is_compact = True

    theta: Vector
    covariance: Covariance

    @property
    @abstractmethod
    def is_free(self) -> Mask:
        """Which coefficients were estimated. The others are aliased, or an absent intercept."""
