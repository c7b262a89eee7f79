"""The options of a network."""

from typing import Literal

from coresets.errors import InputError
from coresets.models.regression.options import PriorOptions, WeightOptions
from coresets.options.declaration import option
from coresets.options.groups import SketchOptions
from coresets.options.values import Count, Names, Strength


class NetworkOptions(PriorOptions, WeightOptions, SketchOptions, panel="Networks"):
    method: str | None = option(
        None, help="as for linear if gaussian, or else anchored, leverage or uniform"
    )
    family: Literal["gaussian", "poisson", "mixed"] = option(
        "gaussian", "NAME", "gaussian, poisson, or mixed to infer each column's.", recorded="fixed"
    )
    families: Names = option(
        (), "COL=NAME", "Overrides for mixed: gaussian, poisson, bernoulli.", recorded="adjustable"
    )
    log1p: bool = option(
        False, None, "Take log(1 + value) of predictors and Gaussian nodes.", recorded="fixed"
    )
    l1: Strength = option(0, "P", "A lasso penalty on standardised coefficients, such as 0.01.")
    edges: Count | Literal["all"] | None = option(
        None, "N|all", "Keep the N strongest. Default: the significant ones."
    )

    @property
    def lasso(self) -> float:
        assert self.l1 != "auto"
        return self.l1

    def _check(self) -> None:
        super()._check()
        if self.l1 == "auto":
            raise InputError("--l1=auto is for regressions. Give a network a number, such as 0.01.")
