"""How widely counts or amounts scatter around their means, from the sums of all rows."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import compress
from operator import add

from coresets.arrays import Vector
from coresets.errors import listing
from coresets.models.glm.families.family import Family
from coresets.scan.summary import Summary
from coresets.solvers.corrected import Sample
from coresets.summaries.quadratic import Scatter

# Below this dispersion, standard errors are less than a tenth too small.
_OVERDISPERSED = 1.2
_MOST_DISAGREEMENT = 2
# The least mean square of (y − μ) / μ. With less, a prior would be lost in the loss's rounding.
_LEAST_SHARE = 1e-7


def scatter_at(family: Family, samples: Sequence[Sample], theta: Vector) -> Scatter | None:
    """The anchors' own, which their coresets carry over to θ."""
    parts = [part for sample in samples if (part := _carried(family, sample, theta))]
    return reduce(add, parts) if parts else None


def dispersion_of(scatter: Scatter, summary: Summary) -> float:
    """Pearson's estimate. Weights count rows, unless they are too small to leave any freedom."""
    rows, weight, width = summary.profile.rows, summary.profile.weight, summary.fitted.width
    freedom = weight - width if weight >= width + 1 else weight * max(1 - width / rows, 1 / width)
    return max(scatter.pearson, _least_pearson(scatter)) / freedom


def exactness_warnings(scatter: Scatter | None) -> Iterator[str]:
    if scatter is not None and scatter.pearson < _least_pearson(scatter):
        yield (
            "The features give the target almost exactly, so the dispersion and standard errors "
            "mean nothing. Use more rows than coefficients, and --exclude what gives it away."
        )


def overdispersion_warnings(dispersion: float, summary: Summary) -> Iterator[str]:
    """Where it is also four standard errors above 1."""
    chance = 4 * math.sqrt(2 / max(summary.profile.rows - summary.fitted.width, 1))
    if dispersion > max(_OVERDISPERSED, 1 + chance):
        yield (
            f"The counts are overdispersed: they vary {dispersion:,.3g} times as much as Poisson "
            f"counts do. The estimates stand, but multiply the standard errors by about "
            f"{dispersion**0.5:,.3g}. --errors=robust allows for it, and so does tweedie."
        )


def information_warnings(names: Sequence[str], expected: Vector, observed: Vector) -> Iterator[str]:
    """For standard errors by the two kinds of information. They agree where the model holds."""
    if (ratios := observed / expected).max() > _MOST_DISAGREEMENT:
        yield (
            f"The standard errors of {listing(compress(names, ratios > _MOST_DISAGREEMENT))} rest "
            f"on rows that the model fits badly, and may be {ratios.max():,.0f} times too small. "
            "Look for far values in those columns, and leave them out with --where."
        )


def _least_pearson(scatter: Scatter) -> float:
    return _LEAST_SHARE * float(scatter.information.core[0, 0]) if scatter.information else 0


def _carried(family: Family, sample: Sample, theta: Vector) -> Scatter | None:
    block = sample.block

    def seen(predictor: Vector) -> Scatter | None:
        return family.scatter(block, predictor, family.pointwise(predictor, block.y))

    now, exact = seen(block.x.predictor(theta)), sample.anchor.scatter if sample.anchor else None
    if now is None or exact is None or (then := seen(sample.anchored_predictor)) is None:
        return now
    # A ratio stays positive, however wild some row was at the anchor.
    pearson = exact.pearson * now.pearson / then.pearson if then.pearson else exact.pearson
    if not (exact.information and now.information and then.information):
        return Scatter(pearson)
    return Scatter(pearson, exact.information + (now.information - then.information))
