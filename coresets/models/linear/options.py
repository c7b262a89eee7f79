"""The options of a linear regression."""

from coresets.errors import InputError
from coresets.models.regression.options import RegressionOptions
from coresets.options.declaration import option
from coresets.options.groups import SketchOptions
from coresets.options.values import Address


class LinearOptions(RegressionOptions, SketchOptions, panel="Regression"):
    method: str | None = option(None, help="qr, countsketch, srht, rademacher, leverage, uniform")
    prior_file: Address = option(
        None, "FILE", "For linear: any Gaussian prior, as JSON.", is_path=True
    )
    no_intercept: bool = option(False, None, "Fit through the origin.")

    def _check(self) -> None:
        super()._check()
        if self.l1 and self.has("draws"):
            raise InputError("A lasso has no posterior to draw from. Leave --draws or --l1 out.")
