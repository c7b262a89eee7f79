"""The options of a logistic regression."""

from typing import Annotated, Literal

from pydantic import Field

from coresets.errors import InputError
from coresets.models.regression.options import RegressionOptions
from coresets.options.declaration import option
from coresets.options.groups import ModelOptions
from coresets.options.values import Text


class LogisticOptions(RegressionOptions, ModelOptions, panel="Regression"):
    method: str | None = option(None, help="anchored, leverage, recursive, lewis, cluster, uniform")
    positive: Text = option(
        None, "V", "The positive class: a value, or a comparison such as '>15'.", panel="Columns"
    )
    posterior: Literal["laplace", "mcmc"] = option("laplace", "NAME", "laplace, or mcmc for draws.")
    chains: Annotated[int, Field(ge=2)] = option(4, "N", "Chains for mcmc.")

    def _check(self) -> None:
        super()._check()
        if not self.has("posterior") and (self.has("chains") or self.has("draws")):
            raise InputError("--chains and --draws are for --posterior=mcmc. Give that too.")
