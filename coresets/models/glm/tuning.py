"""Choosing a penalty by cross-validation, and settling the fit under it."""

from dataclasses import replace
from functools import partial

import numpy as np

from coresets.arrays import Vector
from coresets.models.glm.anchored import Anchoring
from coresets.models.glm.folds import Validation
from coresets.models.glm.objective import Objective
from coresets.models.glm.options import GlmOptions
from coresets.models.glm.refusals import check_target
from coresets.models.glm.solution import Solution
from coresets.models.regression.penalty import Penalty
from coresets.models.regression.record import StatedPrior
from coresets.models.regression.validation import Trial, best_of, rivals, with_choice
from coresets.scan.scanner import Scanner
from coresets.scan.summary import Sampled
from coresets.solvers.loss import expand
from coresets.solvers.newton import minimise

_MOST_ROUNDS = 3


def validated(solution: Solution, count: int) -> list[Trial]:
    """The held-out loss under the solution's own prior or penalty."""
    objective, summary, stated = solution.objective, solution.summary, solution.objective.stated
    validation = Validation.of(objective, summary, count)
    if penalty := stated.penalty:
        trials = validation.trials([penalty], objective.penalising(summary).prior)
    else:
        trials = validation.trials([Penalty(0, 0)], lambda *_: solution.prior)
    return with_choice(trials, trials[0].penalty)


def tuned(
    anchoring: Anchoring, summary: Sampled, scanner: Scanner | None, options: GlmOptions
) -> tuple[Solution, list[Trial]]:
    """The solution under the best penalty of a path, and what was found of each.

    The folds' sums say less the further a fit is from their anchor. If settling the choice has
    renewed them, the penalties that might still be better are judged again.
    """
    check_target(summary)
    summary = anchoring.objective.identified(summary)
    objective = anchoring.objective.dispersed(summary)
    penalising, validate = objective.penalising(summary), partial(Validation.of, objective)
    hessian = objective.loss(summary).at_anchor().hessian
    path = penalising.path(options.l1, options.l2, _null_gradient(objective, summary), hessian)
    trials, due, settled = dict[Penalty, Trial](), path, None
    for _ in range(_MOST_ROUNDS):
        for found in validate(summary, anchoring.folds).trials(due, penalising.prior):
            known = trials.get(found.penalty, found)
            trials[found.penalty] = min(found, known, key=lambda trial: trial.sampling_error)
        if (best := best_of(list(trials.values()))).penalty == settled:
            break
        settled, before = best.penalty, summary.anchor and summary.anchor.folds
        stated = StatedPrior.penalised(settled, objective.stated.standardized)
        under = replace(anchoring, objective=replace(objective, stated=stated), measures=True)
        summary = under.refined(summary, scanner) if scanner else summary
        doubted = {trial.penalty for trial in rivals(list(trials.values()), best)}
        if not doubted or summary.anchor is None or summary.anchor.folds is before:
            break
        due = [penalty for penalty in path if penalty in doubted or penalty == settled]
    return Solution.of(summary, under.objective), with_choice(list(trials.values()), best.penalty)


def _null_gradient(objective: Objective, summary: Sampled) -> Vector:
    """The coreset's estimate of the gradient at the best fit without slopes."""
    block = summary.block
    bare = replace(block, x=block.x.intercepts())
    found = minimise(partial(expand, objective.pointwise, bare), objective.family.start(bare))
    slopes = objective.pointwise(bare.x.predictor(found.expansion.point), block.y).slope
    return np.asarray(block.x.gradient(block.weight * slopes))
