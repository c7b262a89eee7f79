"""A loss's modes under one prior after another, each found from the last."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from coresets.arrays import Vector, is_positive_definite
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.newton import minimise
from coresets.solvers.prior import Prior
from coresets.summaries.quadratic import Quadratic

# The squared decrement at which a step is the last. It cannot grow with the penalty: a far row that
# is held out makes much of a small error in the fit.
_CLOSE = 0.01
# An old Hessian serves while each step cuts the decrement to this share.
_QUICK = 0.25
_MOST_STEPS = 40


def modes(loss: CorrectedLoss, priors: Iterable[Prior]) -> Iterator[Vector]:
    """Most steps take a new gradient only, which costs a fraction of what a Hessian does."""
    here = loss.at_anchor()
    for prior in priors:
        here = here if prior.held is None else here.zeroed(prior.held)
        here, mode = _by_gradients(loss, prior, here)
        if mode is None:
            here = loss.expand(here.point)
            if is_positive_definite(prior.smooth.added_to(here).hessian.reduced()):
                here, mode = _by_gradients(loss, prior, here)
        if mode is None:
            whole = partial(loss.posterior, prior)
            found = minimise(whole, prior.added_to(here), _MOST_STEPS, _CLOSE, while_convex=True)
            if not found.converged and not here.hessian.absorbed:
                loss = loss.convex()
                found = minimise(partial(loss.posterior, prior), here.point, close=_CLOSE)
            here, mode = prior.taken_from(found.expansion), found.expansion.point
        yield mode


def _by_gradients(
    loss: CorrectedLoss, prior: Prior, here: Quadratic
) -> tuple[Quadratic, Vector | None]:
    """The loss at the lowest point that was reached; and the mode, unless steps became slow."""
    last, every = np.inf, np.ones(len(here.point), bool)
    while True:
        posterior = prior.added_to(here)
        if prior.rates is None:
            step = -posterior.hessian.solved(posterior.gradient, every)
        else:
            step = posterior.newton_step()
        decrement = -float(posterior.gradient @ step)
        if 0 <= decrement < _CLOSE:
            return here, here.point + step
        if not 0 < decrement < _QUICK * last:
            return here, None
        there = loss.tangent(here.point + step, here.hessian)
        if not there.value + prior.value(there.point) < posterior.value:
            return here, None
        here, last = there, decrement
