"""How well a regression fits, and the tests of its terms."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
from pydantic import BaseModel

from coresets.arrays import Mask, Vector
from coresets.data.encoding import Encoding
from coresets.data.schema import Schema
from coresets.matrices.covariance import Covariance
from coresets.matrices.symmetric import Symmetric
from coresets.report.text import Piece, figure, line, table
from coresets.store.formats import finite


class Statistics(BaseModel, frozen=True):
    """One that does not exist is not written. They are ``estimated`` unless a scan has shown the
    fit to be that of all rows."""

    log_likelihood: float | None = None
    deviance: float | None = None
    null_deviance: float | None = None
    pseudo_r_squared: float | None = None
    aic: float | None = None
    bic: float | None = None
    parameters: float | None = None
    dispersion: float | None = None
    estimated: bool = False

    @classmethod
    def of(cls, observations: float, estimated: bool, **known: float | None) -> Self:
        """With those that follow from the others."""
        found: dict[str, Any] = {
            n: v for n, v in known.items() if v is not None and math.isfinite(v)
        }
        if "deviance" in found and found.get("null_deviance", 0) > 0:
            found["pseudo_r_squared"] = 1 - found["deviance"] / found["null_deviance"]
        if "log_likelihood" in found:
            misfit, count = -2 * found["log_likelihood"], found["parameters"]
            found |= {"aic": misfit + 2 * count, "bic": misfit + math.log(observations) * count}
        return cls(**found, estimated=estimated)

    def text(self, with_deviance: bool = True) -> Iterator[Piece]:
        caveat = " (estimated from the summary)" * self.estimated
        if self.log_likelihood is not None:
            criteria = f"AIC {self.aic:,.2f}, BIC {self.bic:,.2f}"
            yield line(f"Log-likelihood: {self.log_likelihood:z,.2f}, {criteria}{caveat}")
        if with_deviance and self.pseudo_r_squared is not None:
            yield line(
                f"Deviance: {self.deviance:,.8g} against {self.null_deviance:,.8g} without "
                f"features, a pseudo-R² of {self.pseudo_r_squared:z.4f}{caveat}"
            )


class TermTest(BaseModel, frozen=True):
    """Wald's χ² test that all of a term's coefficients are 0."""

    statistic: float | None
    degrees_of_freedom: int
    p_value: float | None


def term_tests(
    schema: Schema,
    encoding: Encoding,
    is_free: Mask,
    theta: Vector,
    covariance: Covariance,
    freedom: float = math.inf,
    clusters: int | None = None,
) -> dict[str, TermTest]:
    """With a finite ``freedom``, the p-value is that of the F test. Clusters can test only a term
    with fewer coefficients than they are, and none that is absorbed."""
    from scipy.special import chdtrc, fdtrc

    columns: dict[str, list[int]] = {}
    for feature, own in encoding.by_feature.items():
        if free := [j for j in own if is_free[j]]:
            columns.setdefault(schema.term_of(feature), []).extend(free)
    tests, starts = {}, encoding.width * np.arange(encoding.predictors)
    for name, own in columns.items():
        places = np.add.outer(starts, own).ravel()
        count, is_absorbed = len(places), own[0] in encoding.absorbed
        is_testable = clusters is None or (count < clusters and not is_absorbed)
        statistic, p_value = covariance.wald(theta, places) if is_testable else None, None
        if statistic is not None:
            is_normal = math.isinf(freedom)
            tail = (
                chdtrc(count, statistic) if is_normal else fdtrc(count, freedom, statistic / count)
            )
            statistic, p_value = finite(statistic), finite(tail)
        tests[name] = TermTest(statistic=statistic, degrees_of_freedom=count, p_value=p_value)
    return tests


def terms_text(tests: Mapping[str, TermTest]) -> Iterator[Piece]:
    """The test of a term with one coefficient is in that coefficient's row."""
    rows = [
        [name, f"{test.degrees_of_freedom:,}", figure(test.statistic), chance(test.p_value)]
        if test.statistic is not None
        else [name, f"{test.degrees_of_freedom:,}", "no test", ""]
        for name, test in tests.items()
        if test.degrees_of_freedom > 1
    ]
    if rows:
        yield table(["term", "coefficients", "Wald χ²", "p-value"], rows)


def chance(p_value: float | None) -> str:
    return "" if p_value is None else "<1e-15" if p_value < 1e-15 else f"{p_value:#.2g}"


def effective_count(loss: Symmetric, posterior: Symmetric, is_zero: Mask) -> float:
    """How many coefficients a penalised fit is worth, from the two Hessians: the trace of the hat
    matrix over those that are not 0 (Zou, Hastie and Tibshirani 2007)."""
    return float(Covariance.inverting(posterior.without(is_zero)).expected_squares(loss).sum())
