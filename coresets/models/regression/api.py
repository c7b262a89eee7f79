"""What fitted regressions share."""

from typing import Any

from coresets.arrays import Vector
from coresets.fits.fit import Fit
from coresets.models.regression.fitted import FittedRegression


class RegressionFit(Fit):
    """Coefficients are in original units, in the order of ``names``."""

    _fitted: FittedRegression[Any, Any]

    @property
    def names(self) -> list[str]:
        return list(self._fitted.coefficients.names)

    @property
    def estimates(self) -> Vector:
        return self._fitted.coefficients.columns["estimate"].copy()

    @property
    def std_errors(self) -> Vector:
        """They take in any sampling error."""
        return self._fitted.coefficients.columns["std_error"].copy()
