"""Where one class is absent or rare: coefficients without a finite value, and skewed intervals."""

from collections.abc import Iterator

import numpy as np

from coresets.arrays import Indices, Mask, Vector
from coresets.data.encoding import INTERCEPT
from coresets.errors import listing
from coresets.models.glm.separation import separating_among
from coresets.models.glm.solution import Solution
from coresets.solvers.prior import Prior
from coresets.summaries.coreset import Block

# With more skewness, one tail of a symmetric 95% interval holds over 4% of the posterior.
_MOST_SKEWNESS = 0.2
_MOST_CANDIDATES = 60
_FAINT = Prior("normal", 1e6)


def separating(solution: Solution) -> list[str]:
    """The levels and columns by which all rows, and not only the coreset's, are separated."""
    summary, names = solution.summary, solution.summary.fitted.names
    block, found = summary.block, list[str]()
    is_left = np.ones(len(block.y), bool)
    for term in summary.fitted.categories:
        weight, positive = term.totals(summary.profile)
        is_pure = np.minimum(positive, weight - positive) <= 1e-12 * weight
        found += [f"{term.column}={term.levels[code]}" for code in np.flatnonzero(is_pure)]
        if is_pure.any():
            is_left &= ~is_pure[term.codes(summary.coreset.rows[term.column])]
    if summary.anchor is None and not summary.is_whole_table:
        return found
    others = _among_numbers(solution, is_left)
    spans = (summary.fitted.spans[term.column] for term in summary.fitted.categories)
    if any(all(j in span for j in others) for span in spans):
        return found  # The counts of all rows have said all there is about one category alone.
    return found + [names[j] for j in others]


def _among_numbers(solution: Solution, is_left: Mask) -> Indices:
    """Without the prior, a Newton step on the loss of all rows would move some separated row's
    logit by 1 or more (Stiemke's lemma). Only then is the coreset searched for the columns."""
    block, mode, columns = solution.summary.block, solution.mode, solution.loss.columns
    step = _FAINT.around(mode.point).added_to(solution.prior.taken_from(mode)).newton_step()
    sign, logits = 2 * block.y - 1, block.x @ mode.point
    # A far row is moved a long way by any step, but has no curvature to lose.
    is_moving = is_left & (sign * (block.x @ step) > 0.9) & (np.abs(logits) < 30)
    if not is_moving.any():
        return np.empty(0, np.intp)
    alone = columns.pure_sides & (columns.sides(lambda _: is_moving.astype(float)) > 0.5)
    (low, high), (below, above) = columns.ranges, (alone & _is_number(solution)).astype(float)
    found = np.flatnonzero(below + above)
    is_left = is_left & (block.x @ (above - below) + high @ below - low @ above < 0.5)
    if not (is_moving & is_left).any() or np.ptp(block.y[is_left]) == 0:
        return found
    rows = np.flatnonzero(is_left)
    rest = Block(block.x[rows], block.y[rows], block.weight[rows])
    pulls = np.abs(step) * np.sqrt((is_moving & is_left).astype(float) @ block.x.squared())
    candidates = np.setdiff1d(np.argsort(-pulls)[:_MOST_CANDIDATES], [0, *found])
    return np.append(found, separating_among(rest, candidates))


def separation_warnings(separating: list[str]) -> Iterator[str]:
    if separating:
        yield (
            f"The classes are separated by {listing(separating)}, so only the prior keeps those "
            "coefficients finite. Pool rare levels with --min-count, or --exclude a column that "
            "gives the target away."
        )


def skew_notices(solution: Solution) -> Iterator[str]:
    """The posterior of a group's log odds has a skewness of about |n − p| / √(n·p·(n + p)), for n
    negative and p positive rows."""
    summary, columns, skews = solution.summary, solution.loss.columns, dict[str, float]()
    profile, names = summary.profile, summary.fitted.names
    for term in summary.fitted.categories:
        skewness = _skewness(*term.totals(profile))
        for code in np.flatnonzero(skewness > _MOST_SKEWNESS):
            skews[f"{term.column}={term.levels[code]}"] = skewness[code]
    sides = columns.sides(lambda b: b.weight), columns.sides(lambda b: b.weight * b.y)
    skewness = _skewness(*sides).max(axis=0) * columns.is_step * _is_number(solution)
    skews |= {names[j]: skewness[j] for j in np.flatnonzero(skewness > _MOST_SKEWNESS)}
    overall = _skewness(np.array(profile.weight), np.array(profile.positive_weight))
    skews |= {INTERCEPT: float(overall)} if overall > _MOST_SKEWNESS else {}
    if worst := listing(sorted(skews, key=lambda name: -skews[name]), most=20):
        remedy = "--min-count" if summary.fitted.absorbed else "--posterior mcmc"
        yield (
            f"One class is so rare for {worst} that the posterior is skewed, and these symmetric "
            f"intervals do not follow it. Use {remedy}."
        )


def _skewness(weight: Vector, positive: Vector) -> Vector:
    """With half a row added to each class, for groups that lack one."""
    ones, zeros = np.maximum(positive, 0) + 0.5, np.maximum(weight - positive, 0) + 0.5
    return np.abs(zeros - ones) / np.sqrt(zeros * ones * (zeros + ones))


def _is_number(solution: Solution) -> Mask:
    encoding = solution.summary.fitted
    is_number = np.arange(encoding.width) > 0
    for term in encoding.categories:
        is_number[encoding.spans[term.column]] = False
    return is_number
