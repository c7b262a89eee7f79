"""Where a class or a count is absent or rare: coefficients without end, and skewed intervals."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from coresets.arrays import Indices, Mask, Matrix, Vector
from coresets.data.encoding import INTERCEPT
from coresets.errors import listing
from coresets.models.glm.refusals import has_classes, separated
from coresets.models.glm.separation import lacking, pure_levels, separating_among
from coresets.models.glm.solution import Solution

# With more skewness, one tail of a symmetric 95% interval holds over 4% of the posterior.
_MOST_SKEWNESS = 0.2
_MOST_CANDIDATES, _FAR = 60, 30
_FAINT = 1e-12


class Separation(NamedTuple):
    """The ``names`` of the levels and columns by which all rows, and not only the coreset's, are
    separated; and the ``coefficients`` that have no maximum likelihood for that."""

    names: list[str]
    coefficients: Mask

    @classmethod
    def of(cls, solution: Solution) -> Self:
        encoding, names = solution.summary.fitted, _separating(solution)
        is_named = np.fromiter(map(set(names).__contains__, encoding.names), bool)
        if encoding.classes is None:
            return cls(names, is_named & solution.is_free)
        # A column may part only some classes from the others, and those have the vast errors.
        errors = solution.mode.covariance.deviations().reshape(-1, encoding.width)
        return cls(names, (is_named & (errors > errors.max(axis=0) / 10)).ravel())

    def warnings(self, solution: Solution) -> Iterator[str]:
        if not self.names:
            return
        consequence = "only the prior keeps those coefficients finite"
        if solution.prior.family == "flat":
            consequence = "those estimates only stand for an infinite value"
        yield (
            f"{separated(solution.summary)} by {listing(self.names)}, so {consequence}. Pool rare "
            "levels with --min-count, or --exclude a column that gives the target away."
        )


def _separating(solution: Solution) -> list[str]:
    summary, names = solution.summary, solution.summary.fitted.names
    block, found = summary.block, list[str]()
    if summary.fitted.classes is not None:
        return [names[j] for j in _among_classes(solution)] if summary.sees_all else []
    is_left = np.ones(len(block.y), bool)
    for term in summary.fitted.groupings:
        is_pure = pure_levels(term, summary)
        found += map(term.name_of, np.flatnonzero(is_pure).tolist())
        if is_pure.any():
            is_left &= ~is_pure[term.codes(summary.coreset.rows[term.column])]
    if not summary.sees_all:
        return found
    others = _among_numbers(solution, is_left)
    spans = (summary.fitted.spans[term.column] for term in summary.fitted.categories)
    if any(all(j in span for j in others) for span in spans):
        return found  # The counts of all rows have said all there is about one category alone.
    return found + [names[j] for j in others]


def _among_numbers(solution: Solution, is_left: Mask) -> Indices:
    """Without the prior, a Newton step on the loss of all rows would move some separated row's
    logit by 1 or more (Stiemke's lemma). Only then is the coreset searched for the columns."""
    block, columns, step = solution.summary.block, solution.loss.columns, _free_step(solution)
    (holds_up, holds_down), predictor = block.resistance, block.x.predictor(solution.mode.point)
    _, slope, curvature = solution.objective.pointwise(predictor, block.y)
    # A probit's tail is steeper than a logit's, so a shorter move takes all of a row's slope.
    enough = 0.9 * np.minimum(np.abs(slope), curvature) / np.maximum(curvature, 1e-300)
    outwards = (holds_up * 1.0 - holds_down) * (block.x @ step)
    # A far row is moved a long way by any step, but has no curvature to lose.
    is_moving = is_left & (outwards > enough) & (np.abs(predictor) < _FAR)
    if not is_moving.any():
        return np.empty(0, np.intp)
    alone = columns.pure_sides & (columns.sides(lambda _: is_moving.astype(float)) > 0.5)
    (low, high), (below, above) = columns.ranges, (alone & _is_number(solution)).astype(float)
    found = np.flatnonzero(below + above)
    pure_sides = block.x @ (above - below) + high @ below - low @ above
    is_left = is_left & (pure_sides < 0.5)
    resists_both_ways = holds_up[is_left].any() and holds_down[is_left].any()
    if not (is_moving & is_left).any() or not resists_both_ways:
        return found
    pulls = np.abs(step) * np.sqrt((is_moving & is_left).astype(float) @ block.x.squared())
    candidates = np.setdiff1d(np.argsort(-pulls)[:_MOST_CANDIDATES], [0, *found])
    return np.append(found, separating_among(block.take(np.flatnonzero(is_left)), candidates))


def _among_classes(solution: Solution) -> Indices:
    """The same for many classes, each of which the step may move away from a row."""
    block, step = solution.summary.block, _free_step(solution)
    x, rows = block.x, np.arange(len(block.y))
    moves = np.pad(x.moves(step), [(1, 0), (0, 0)])
    is_near = solution.objective.family.mean(x.predictor(solution.mode.point)) > np.exp(-_FAR)
    is_moving = is_near & (moves[block.y.astype(np.intp), rows] - moves > 0.9)
    if not is_moving.any():
        return np.empty(0, np.intp)
    # The coreset may lack a class that a level has, but then the step does not move its rows.
    moving, near = (marks.astype(float) @ x.squared() for marks in (is_moving, is_near))
    if (alone := np.flatnonzero((lacking(block) & (moving > near / 2)).any(axis=0))).size:
        return alone
    sizes = np.ptp(np.pad(step.reshape(-1, x.width), [(1, 0), (0, 0)]), axis=0)
    pulls = np.argsort(-sizes * np.sqrt(moving.max(axis=0)))
    return separating_among(block, np.setdiff1d(pulls[: 1 + _MOST_CANDIDATES // len(moves)], [0]))


def _free_step(solution: Solution) -> Vector:
    """Newton's step without the prior. A faint curvature keeps collinear columns in place."""
    loss = solution.prior.taken_from(solution.mode)
    faint = _FAINT * solution.is_free / np.maximum(loss.point**2, 1)
    return replace(loss, hessian=loss.hessian.plus_diagonal(faint)).newton_step()


def skew_notices(solution: Solution, passed_over: Collection[str]) -> Iterator[str]:
    summary, skews = solution.summary, _skews(solution)
    if worst := listing(
        sorted(skews.keys() - passed_over, key=lambda name: (-skews[name], name)), most=20
    ):
        remedy = (
            "--min-count" if summary.fitted.absorbed or solution.sandwich else "--posterior mcmc"
        )
        cause = "One class is so rare" if has_classes(summary) else "The counts are so small"
        yield (
            f"{cause} for {worst} that the posterior is skewed, and these symmetric intervals do "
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
    steps = np.flatnonzero(columns.is_step & _is_number(solution))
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


def _is_number(solution: Solution) -> Mask:
    encoding = solution.summary.fitted
    is_number = np.arange(encoding.width) > 0
    for term in encoding.categories:
        is_number[encoding.spans[term.column]] = False
    return is_number
