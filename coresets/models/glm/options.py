"""The options of the generalised linear models."""

from typing import Annotated, Any, Literal

from pydantic import Field

from coresets.errors import InputError
from coresets.models.regression.options import Family, RegressionOptions
from coresets.options.declaration import option
from coresets.options.groups import ModelOptions
from coresets.options.values import Text


class GlmOptions(RegressionOptions, ModelOptions, panel="Regression"):
    method: str | None = option(None, help="anchored, uniform")
    no_standardize: bool = option(
        False, None, "Take --l1, --l2 or --covariance-floor in the columns' own units."
    )
    posterior: Literal["laplace", "mcmc"] = option("laplace", "NAME", "laplace, or mcmc for draws.")
    chains: Annotated[int, Field(ge=2)] = option(4, "N", "Chains for mcmc.")
    no_intercept: bool = option(False, None, "Fit through the origin.", recorded="fixed")

    @property
    def prior_family(self) -> Family:
        """Chains need a posterior that is proper whatever the rows."""
        return self.prior or ("normal" if self.posterior == "mcmc" else super().prior_family)

    def recorded(self) -> dict[str, Any]:
        return {name: value for name, value in super().recorded().items() if value is not False}

    def _check(self) -> None:
        super()._check()
        if not self.has("posterior") and (self.has("chains") or self.has("draws")):
            raise InputError("--chains and --draws are for --posterior=mcmc. Give that too.")
        if self.posterior == "mcmc" and (self.l1 or self.is_robust):
            raise InputError(
                "--posterior=mcmc cannot draw under --l1, or with robust or clustered errors. "
                "Leave one of them out."
            )


class OffsetOptions(GlmOptions, panel="Columns"):
    offset: str | None = option(None, "COL", "Added to the linear predictor.", recorded="fixed")
    exposure: str | None = option(None, "COL", "The mean is in proportion to it.", recorded="fixed")


class TweedieOptions(OffsetOptions, panel="Regression"):
    variance_power: Annotated[float, Field(gt=1, lt=2)] = option(
        1.5, "P", "For tweedie: the variance grows as the mean to this power.", recorded="fixed"
    )


class BinaryOptions(OffsetOptions, panel="Columns"):
    positive: Text = option(
        None, "V", "The positive class: a value, or a comparison such as '>15'."
    )
    trials: str | None = option(
        None, "COL", "The target counts successes in so many trials.", recorded="fixed"
    )

    def _check(self) -> None:
        super()._check()
        if self.has("positive") and self.has("trials"):
            raise InputError("With --trials the target is a count. Leave --positive out.")


class LogisticOptions(BinaryOptions, panel="Regression"):
    method: str | None = option(None, help="anchored, leverage, recursive, lewis, cluster, uniform")
