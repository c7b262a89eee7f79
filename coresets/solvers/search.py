"""The search for the minimum of a corrected loss.

A correction is a quadratic, which holds only near its anchor and need not be convex. So the search
starts from what is safe, and holds back a step that the coreset cannot vouch for.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from coresets.arrays import MOST_NARROW, Vector
from coresets.matrices.symmetric import Symmetric
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.newton import CLOSE, Minimum, minimise
from coresets.solvers.prior import Prior
from coresets.summaries.quadratic import Quadratic

# A refinement that takes more steps is not a small one, and is given up.
_MOST_STEPS = 12
# The squared decrement at which a fit is close enough to take the drift there.
_ROUGH = 1.0
# A coefficient's move, for its column's typical difference, that takes certainty to its opposite.
_LEAP = 25
_LEAST_OVERSHOOT = 2


def mode_of(loss: CorrectedLoss, prior: Prior, close: float = CLOSE) -> Quadratic:
    return minimum_of(loss, prior, close).expansion


def minimum_of(
    loss: CorrectedLoss, prior: Prior, close: float = CLOSE, is_last: bool = False
) -> Minimum:
    """The posterior's expansion at its mode, to within a squared decrement of ``close``.

    Under a flat prior, a step that has gone too far is taken again against a spring. A leap is left
    for the next scan to judge, unless this fit ``is_last``.
    """
    found = _search(loss, prior, close)
    if prior.family != "flat":
        return found
    start, springs = loss.correction.point, None
    for spring_against in (_overshoot, _leap) if is_last else (_overshoot,):
        if spring := spring_against(loss, found.expansion.point - start):
            springs = spring + springs if springs else spring
            found = _held_back(loss, prior, close, springs)
    return found


def _held_back(loss: CorrectedLoss, prior: Prior, close: float, spring: Symmetric) -> Minimum:
    """The minimum under a spring to the anchor, with the loss's own expansion there if convex."""
    near, is_level = _search(loss.tethered(spring=spring), prior, close)
    start = loss.correction.point
    released = near - Quadratic(start, 0, 0 * start, spring)
    released = released.holding(~prior.is_free(len(start)))
    return Minimum(released if released.is_convex else near, is_level)


def _overshoot(loss: CorrectedLoss, step: Vector) -> Symmetric | None:
    """A spring for each level that has overshot from its tail, as one does whose rows the coreset
    lacks. A quadratic takes the step g / h there, and the loss only log(1 + g / h)."""
    sample, *others = loss.samples
    if others or sample.anchor is None or np.abs(step).max() < _LEAST_OVERSHOOT:
        return None
    anchor, x = loss.at_anchor(), sample.block.x
    slopes = np.minimum(np.abs(anchor.gradient), np.abs(loss.correction.gradient))
    curvatures = anchor.hessian.whole_diagonal().clip(1e-12)
    # Other coefficients may make up for a level's step, so judge the move of its rows.
    moves, reaches = np.abs(anchor.hessian @ step) / curvatures, np.log1p(slopes / curvatures)
    is_over = (reaches > 1) & (np.minimum(moves, np.abs(step)) > reaches + 1)
    is_over &= loss.columns.is_step
    is_over[:: x.width] = is_over[x.absorbed] = False
    if not is_over.any():
        return None
    return (anchor.hessian * 0).plus_diagonal(is_over * slopes / np.maximum(reaches, 1))


def _leap(loss: CorrectedLoss, step: Vector) -> Symmetric | None:
    """A spring against a leap that gains next to nothing over the anchor. It runs along a separated
    direction, and may pass rows that the coreset lacks."""
    if np.abs(step * loss.columns.typical).max() < _LEAP:
        return None
    return None if step @ loss.at_anchor().hessian @ step > len(step) else loss.cold_spring


def _search(loss: CorrectedLoss, prior: Prior, close: float) -> Minimum:
    start = loss.correction.point
    if loss.columns.has_far_rows.any():  # They could make a rough fit stop anywhere.
        close = CLOSE
    if loss.correction.hessian.absorbed:
        return _with_drift(loss, prior, close)
    if not any(sample.anchor for sample in loss.samples):
        return minimise(partial(loss.posterior, prior), start, close=close)
    if len(start) > MOST_NARROW and (found := _nearby(loss, prior, close)):
        return found
    return _from_convex(loss, prior, close)


def _with_drift(loss: CorrectedLoss, prior: Prior, close: float) -> Minimum:
    """With absorbed levels, a rough fit says where to take the samples' drift."""
    start = loss.correction.point
    if len(loss.samples) == 1 and prior.rates is None:
        start = loss.samples[0].improved(start, prior)
    rough = minimise(partial(loss.posterior, prior), start, close=max(close, _ROUGH)).expansion
    return minimise(partial(loss.drifted(rough).posterior, prior), rough.point, close=close)


def _nearby(loss: CorrectedLoss, prior: Prior, close: float) -> Minimum | None:
    """A wide model is spared the eigenvalues of ``convex`` if the whole correction has a minimum
    about where a Newton step from the anchor expects one."""
    here = prior.added_to(loss.at_anchor())
    found = minimise(partial(loss.posterior, prior), here, _MOST_STEPS, close, while_convex=True)
    step, expected = found.expansion.point - here.point, here.newton_step()
    surprise = (step - expected) @ here.hessian @ (step - expected)
    is_near = surprise <= max(float(-expected @ here.gradient), close)
    return found if found.converged and is_near else None


def _from_convex(loss: CorrectedLoss, prior: Prior, close: float) -> Minimum:
    """The convex loss is minimised first. The whole correction is more accurate but has no global
    minimum, so it only refines that result, and only if it finds a minimum close by."""
    is_flat, whole = prior.family == "flat", partial(loss.posterior, prior)
    convex = loss.convex().tethered() if is_flat else loss.convex()
    here = convex.posterior(prior, loss.correction.point)
    safe, is_level = minimise(partial(convex.posterior, prior), here, close=close)
    first = safe.point - here.point
    for candidate in _ever_steadier(loss, safe.point) if is_flat else [loss]:
        objective = partial(candidate.posterior, prior)
        refined = minimise(objective, safe.point, _MOST_STEPS, close, while_convex=is_flat)
        second = refined.expansion.point - safe.point
        if refined.converged and second @ safe.hessian @ second <= first @ safe.hessian @ first:
            return refined if candidate is loss else Minimum(whole(refined.expansion.point), True)
    there, is_convex = whole(safe.point), objective(safe.point).is_convex
    return Minimum(there if is_convex else replace(there, hessian=safe.hessian), is_level)


def _ever_steadier(loss: CorrectedLoss, point: Vector) -> Iterator[CorrectedLoss]:
    """The loss itself, and then with the curvature that separated directions lack."""
    yield loss
    yield loss.tethered(point, loss.cold_spring)
