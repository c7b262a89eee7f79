"""The options that regressions share."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from coresets.errors import InputError
from coresets.options.declaration import Options, option
from coresets.options.values import Count, Pairs, Strength

if TYPE_CHECKING:
    from coresets.data.selection import Selection

Family = Literal["normal", "cauchy", "flat"]
MOST_DRAWN, _FOLDS = 200_000_000, 5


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
    prior: Family | None = option(
        None, "NAME", "normal, cauchy or flat. Default: flat, which is maximum likelihood."
    )
    prior_scale: Annotated[float, Field(ge=1e-9, le=1e9)] = option(
        2.5, "S", "Per standard deviation, or per 0/1 step. Alone, it names a normal prior."
    )

    @property
    def names_prior(self) -> bool:
        return self.has("prior") or self.has("prior_scale")

    @property
    def prior_family(self) -> Family:
        return self.prior or ("normal" if self.names_prior else "flat")


class WeightOptions(Options, panel="Columns"):
    weight_kind: Literal["frequency", "precision"] | None = option(
        None,
        "KIND",
        "frequency or precision. Default: frequency if every weight is a whole number.",
        recorded="adjustable",
    )


class RegressionOptions(PriorOptions, WeightOptions, LevelOptions, panel="Regression"):
    target: str | None = option(None, "COL", "The column to predict.", panel="Columns")
    formula: str | None = option(
        None,
        "TEXT",
        "Such as 'y ~ log(x) + a*b', in place of --target and --features.",
        panel="Columns",
        recorded="fixed",
    )
    l1: Strength = option(
        0, "P|auto", "A lasso penalty, which sets coefficients to 0. auto chooses it by --cv."
    )
    l2: Strength = option(0, "P|auto", "A ridge penalty in place of a prior, as MLlib's regParam.")
    cv: Annotated[int, Field(ge=2, le=100)] | None = option(
        None, "K", "Folds for the held-out loss. Default: 5 under auto.", recorded="fixed"
    )
    errors: Literal["model", "robust"] | None = option(
        None, "NAME", "model, or robust, which hold for any variance.", recorded="adjustable"
    )
    cluster: str | None = option(
        None,
        "COL",
        "Rows that belong together, for the standard errors and the folds.",
        panel="Columns",
        recorded="fixed",
    )
    draws: Annotated[int, Field(ge=10)] = option(
        5000, "N", "Draws that each chain keeps. Default: 5000, and none for least squares."
    )

    @property
    def is_tuned(self) -> bool:
        return "auto" in (self.l1, self.l2)

    @property
    def folds(self) -> int:
        return self.cv or _FOLDS * self.is_tuned

    @property
    def is_robust(self) -> bool:
        return (self.errors or ("robust" if self.cluster else "model")) == "robust"

    @property
    def has_sandwich(self) -> bool:
        """A lasso has no standard errors of any kind."""
        return self.is_robust and not self.l1

    def recorded(self) -> dict[str, Any]:
        """With what other options imply."""
        errors = "robust" if self.is_robust else self.cluster and "model"
        implied = {"cv": self.folds, "errors": errors}
        others = {name: v for name, v in super().recorded().items() if name not in implied}
        return others | {name: value for name, value in implied.items() if value}

    def check_method(self, method: str, exact: str) -> None:
        """Only the ``exact`` method has the sums of all rows."""
        if method != exact and (self.folds or self.is_robust):
            asked = "Cross-validation needs" if self.folds else "Robust and clustered errors need"
            raise InputError(
                f"{asked} sums over all rows, and {method} has none. Use --method={exact}."
            )

    def check_draws(self, width: int, chains: int = 1) -> None:
        if chains * self.draws * width > MOST_DRAWN:
            raise InputError(
                f"--draws {self.draws:,} would keep {chains * self.draws * width:,} numbers, and "
                f"the limit is {MOST_DRAWN:,}. Lower it to {MOST_DRAWN // (chains * width):,}"
                f"{', or give fewer --chains' * (chains > 1)}."
            )

    def selection(self, asked: "Selection") -> "Selection":
        """With the target, or the formula."""
        if self.formula and (self.target is not None or asked.features):
            raise InputError("--formula names the columns. Leave --target and --features out.")
        if self.weight_kind and asked.weight is None:
            raise InputError("--weight-kind says what --weight means. Give that too.")
        if self.target is None and not self.formula:
            raise InputError(
                "Name the column to predict with --target or --formula. In LIBSVM it is label."
            )
        return replace(
            asked, target=self.target, formula=self.formula or None, cluster=self.cluster
        )

    def _check(self) -> None:
        super()._check()
        penalty = "--l1" if self.l1 else "--l2" if self.l2 else None
        if penalty and any(map(self.has, ("prior", "prior_scale", "prior_file"))):
            raise InputError(f"{penalty} sets the prior. Give either it or the prior's options.")
