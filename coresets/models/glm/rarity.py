"""Where a class or a count is so rare that its likelihood is skewed."""

from collections.abc import Callable, Collection, Iterator

import numpy as np

from coresets.arrays import Matrix
from coresets.data.encoding import INTERCEPT
from coresets.errors import listing
from coresets.models.glm.refusals import has_classes
from coresets.models.glm.solution import Solution

# With more skewness, one tail of a symmetric 95% interval holds over 4% of the posterior.
_MOST_SKEWNESS = 0.2


def skew_notices(solution: Solution, passed_over: Collection[str]) -> Iterator[str]:
    summary, skews = solution.summary, _skews(solution)
    if worst := listing(
        sorted(skews.keys() - passed_over, key=lambda name: (-skews[name], name)), most=20
    ):
        remedy = "--posterior mcmc, whose default prior is weak"
        if summary.fitted.absorbed or solution.sandwich:
            remedy = "--min-count"
        cause = "One class is so rare" if has_classes(summary) else "The counts are so small"
        yield (
            f"{cause} for {worst} that the likelihood is skewed, and these symmetric intervals do "
            f"not follow it. Use {remedy}."
        )


def _skews(solution: Solution) -> dict[str, float]:
    """Those of groups of rows, by name, where they matter. An amount's total counts no events."""
    summary, columns = solution.summary, solution.loss.columns
    profile, encoding, groups = summary.profile, summary.fitted, dict[str, float]()
    if solution.objective.family.has_free_dispersion:
        return {}
    event = solution.objective.dispersion

    def add(name_of: Callable[[int], str], weight: Matrix, positive: Matrix) -> None:
        skewness = _skewness(weight / event, positive / event, has_classes(summary))
        skewness = np.atleast_2d(skewness).max(axis=0)
        for place in np.flatnonzero(skewness > _MOST_SKEWNESS).tolist():
            groups[name_of(place)] = skewness[place]

    if (classes := encoding.classes) is not None:
        add(classes.name_of, np.array(profile.weight), classes.totals(profile)[0])
        return groups
    for term in encoding.groupings:
        add(term.name_of, *term.totals(profile))
    steps = np.flatnonzero(columns.is_step & encoding.is_number)
    sides = columns.sides(lambda b: b.weight), columns.sides(lambda b: b.weight * b.y)
    add(lambda j: encoding.names[steps[j]], *(side[:, steps] for side in sides))
    add(lambda _: INTERCEPT, np.array([profile.weight]), np.array([profile.positive_weight]))
    return groups


def _skewness(weight: Matrix, positive: Matrix, of_classes: bool) -> Matrix:
    """The posterior of a group's log odds has a skewness of about |n − p| / √(n·p·(n + p)), for n
    negative and p positive rows; and that of a log rate, 1 / √p. Half a row is added to each, for
    groups that lack one."""
    ones, zeros = np.maximum(positive, 0) + 0.5, np.maximum(weight - positive, 0) + 0.5
    if not of_classes:
        return ones**-0.5 * (weight > 1e-9 * weight.max(initial=0))
    return np.abs(zeros - ones) / np.sqrt(zeros * ones * (zeros + ones))
