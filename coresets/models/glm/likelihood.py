"""A solution's log-likelihood and deviances."""

from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np

from coresets.models.glm.families.family import Family, SingleFamily
from coresets.models.glm.families.loglinear import LogLinear
from coresets.models.glm.solution import Solution
from coresets.models.regression.statistics import Statistics, effective_count
from coresets.scan.summary import Sampled
from coresets.summaries.totals import Totals


def totals_of(family: Family, parts: Sequence[Sampled]) -> Totals:
    """Those that the scans have summed, or else the coresets' own."""
    each = (_scanned(part) or family.totals(part.fitted.block(part.coreset)) for part in parts)
    return reduce(add, each)


def statistics_of(solution: Solution, is_converged: bool) -> Statistics:
    summary, objective, family = solution.summary, solution.objective, solution.objective.family
    totals, fitted = totals_of(family, [summary]), solution.prior.taken_from(solution.mode)
    loss, least = fitted.value * objective.dispersion, family.least_loss(totals)
    weighting, exposure = solution.weighting, summary.schema.exposure
    # Otherwise each row would have a dispersion of its own, and the sums do not tell of those.
    is_even = not weighting.are_precisions and not (exposure and exposure.weight_power)
    has_likelihood = is_even or not family.has_free_dispersion
    scale = solution.dispersion if family.has_free_dispersion else 1
    observations = family.observations(totals, summary.profile.weight)
    count = float(solution.is_free.sum())
    if objective.stated.penalty:
        count = effective_count(fitted.hessian, solution.mode.hessian, fitted.point == 0)
    are_guessed = not summary.is_whole_table and _scanned(summary) is None and totals.say_more
    return Statistics.of(
        weighting.observations if weighting.are_precisions else observations,
        estimated=not is_converged or are_guessed,
        log_likelihood=family.log_likelihood(loss, totals, scale) if has_likelihood else None,
        deviance=2 * max(loss - least, 0),
        null_deviance=2 * (_null_loss(family, totals, summary) - least),
        parameters=count,
        dispersion=solution.dispersion if isinstance(family, LogLinear) else None,
    )


def _scanned(summary: Sampled) -> Totals | None:
    return summary.anchor.totals if summary.anchor and summary.is_corrected else None


def _null_loss(family: Family, totals: Totals, summary: Sampled) -> float:
    """That of the best fit with an intercept and any offsets alone."""
    profile = summary.profile
    if isinstance(family, SingleFamily):
        return family.null_loss(totals, profile.weight, profile.positive_weight)
    assert summary.fitted.classes is not None
    sizes = summary.fitted.classes.totals(profile)[0]
    return float(-sizes @ np.log(sizes / sizes.sum()))
