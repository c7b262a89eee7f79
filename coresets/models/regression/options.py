"""The options that regressions share."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from coresets.errors import InputError
from coresets.options.declaration import Options, option
from coresets.options.values import Count, Pairs

if TYPE_CHECKING:
    from coresets.data.selection import Selection

_MOST_DRAWN = 200_000_000


class LevelOptions(Options, panel="Levels, for regression"):
    min_count: Count | None = option(
        None, "N", "Pool the levels with fewer rows as (other).", recorded="adjustable"
    )
    max_levels: Count | None = option(
        None, "N", "Keep a category's N commonest levels, and pool the rest.", recorded="adjustable"
    )
    baseline: Pairs = option(
        None, "COL=LEVEL", "Reference levels. Default: the first in order.", recorded="adjustable"
    )


class PriorOptions(Options, panel="Regression"):
    prior: Literal["normal", "cauchy", "flat"] = option(
        "normal", "NAME", "normal, cauchy or flat. Default: normal, but flat for least squares."
    )
    prior_scale: Annotated[float, Field(ge=1e-9, le=1e9)] = option(
        2.5, "S", "Per standard deviation, or per 0/1 step."
    )

    @property
    def names_prior(self) -> bool:
        return self.has("prior") or self.has("prior_scale")


class RegressionOptions(PriorOptions, LevelOptions, panel="Regression"):
    target: str | None = option(None, "COL", "The column to predict.", panel="Columns")
    formula: str | None = option(
        None,
        "TEXT",
        "Such as 'y ~ log(x) + a*b', in place of --target and --features.",
        panel="Columns",
        recorded="fixed",
    )
    l2: Annotated[float, Field(ge=0, le=1e9)] = option(
        0, "P", "A ridge penalty in place of a prior, as MLlib's regParam."
    )
    draws: Annotated[int, Field(ge=10)] = option(
        5000, "N", "Draws that each chain keeps. Default: 5000, and none for least squares."
    )

    def check_draws(self, width: int, chains: int = 1) -> None:
        if chains * self.draws * width > _MOST_DRAWN:
            raise InputError(
                f"--draws {self.draws:,} would keep {chains * self.draws * width:,} numbers, and "
                f"the limit is {_MOST_DRAWN:,}. Lower it to {_MOST_DRAWN // (chains * width):,}"
                f"{', or give fewer --chains' * (chains > 1)}."
            )

    def selection(self, asked: "Selection") -> "Selection":
        """With the target, or the formula."""
        if self.formula and (self.target is not None or asked.features):
            raise InputError("--formula names the columns. Leave --target and --features out.")
        if self.target is None and not self.formula:
            raise InputError(
                "Name the column to predict with --target or --formula. In LIBSVM it is label."
            )
        return replace(asked, target=self.target, formula=self.formula or None)

    def _check(self) -> None:
        super()._check()
        if self.l2 and any(map(self.has, ("prior", "prior_scale", "prior_file"))):
            raise InputError("--l2 sets the prior. Give either it or the prior's options.")
