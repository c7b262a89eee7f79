"""What fitted regressions share."""

from functools import cached_property

from coresets.arrays import Vector
from coresets.fits.fit import Fit
from coresets.models.regression.coefficients import Coefficients


class RegressionFit(Fit):
    """Coefficients are in original units, in the order of ``names``."""

    @property
    def names(self) -> list[str]:
        return list(self._coefficients.names)

    @property
    def estimates(self) -> Vector:
        return self._coefficients.columns["estimate"].copy()

    @property
    def std_errors(self) -> Vector:
        """They take in any sampling error."""
        return self._coefficients.columns["std_error"].copy()

    @cached_property
    def _coefficients(self) -> Coefficients:
        return Coefficients.load(self._files)
