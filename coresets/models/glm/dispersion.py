"""How widely counts or amounts scatter around their means, from the sums of all rows."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import compress
from operator import add

from coresets.arrays import Vector
from coresets.errors import listing
from coresets.models.glm.families.family import Family
from coresets.solvers.sample import Sample
from coresets.summaries.quadratic import Scatter

# Below this dispersion, standard errors are less than a tenth too small.
_OVERDISPERSED = 1.2
_MOST_DISAGREEMENT = 2
# The least mean square of (y − μ) / μ. With less, a prior would be lost in the loss's rounding.
_LEAST_SHARE = 1e-7


def scatter_at(family: Family, samples: Sequence[Sample], theta: Vector) -> Scatter | None:
    """The anchors' own, which their coresets carry over to θ."""
    parts = [part for sample in samples if (part := _carried(family, sample, theta))]
    return reduce(add, parts) if len(parts) == len(samples) else None


def dispersion_of(scatter: Scatter, observations: float, rank: int) -> float:
    """Pearson's estimate, for a weight of 1."""
    return max(scatter.pearson, _least_pearson(scatter)) / max(observations - rank, 1)


def exactness_warnings(scatter: Scatter | None) -> Iterator[str]:
    if scatter is not None and scatter.pearson < _least_pearson(scatter):
        yield (
            "The features give the target almost exactly, so the dispersion and standard errors "
            "mean nothing. Use more rows than coefficients, and --exclude what gives it away."
        )


def is_overdispersed(dispersion: float, freedom: float) -> bool:
    """By enough to matter, and by four standard errors."""
    return dispersion > max(_OVERDISPERSED, 1 + 4 * math.sqrt(2 / max(freedom, 1)))


def overdispersion_warnings(dispersion: float, ratios: Vector) -> Iterator[str]:
    """``ratios`` are the robust errors over the model's. The dispersion does not tell them: it may
    come from rows of tiny means, which have next to no part in the estimates."""
    if ratios.max(initial=0) ** 2 > _OVERDISPERSED:
        ends = dict.fromkeys(f"{float(f'{end:.2g}'):,g}" for end in (ratios.min(), ratios.max()))
        yield (
            f"The counts are overdispersed: they vary {dispersion:,.3g} times as much as Poisson "
            f"counts do. The estimates stand, but robust standard errors are about "
            f"{' to '.join(ends)} times these. --errors=robust gives them."
        )


def information_warnings(names: Sequence[str], expected: Vector, observed: Vector) -> Iterator[str]:
    """For standard errors by the two kinds of information. They agree where the model holds."""
    if (ratios := observed / expected).max(initial=0) > _MOST_DISAGREEMENT:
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
    if sample.anchor and exact is None:  # A probit's scans summed none before format 6.
        return None
    if now is None or exact is None or (then := seen(sample.anchored_predictor)) is None:
        return now
    # A ratio stays positive, however wild some row was at the anchor.
    pearson = exact.pearson * now.pearson / then.pearson if then.pearson else exact.pearson
    if not (exact.information and now.information and then.information):
        return Scatter(pearson)
    return Scatter(pearson, exact.information + (now.information - then.information))
