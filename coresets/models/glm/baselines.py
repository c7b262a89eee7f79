"""How far the priors of a category's many levels draw its baseline towards the others."""

import numpy as np

from coresets.matrices.symmetric import together
from coresets.models.glm.solution import Solution


def drawn_baselines(solution: Solution, least: float, most: float = np.inf) -> list[str]:
    """A sentence for each whose shift, in its own standard errors, lies between these."""
    encoding, hessian, found = solution.summary.fitted, solution.mode.hessian, []
    _, pulls, stiffness = solution.prior.pointwise(solution.mode.point)
    information = together(np.diag(hessian.core), hessian.diagonal, hessian.absorbed) - stiffness
    for column, level in encoding.baselines.items():
        levels = encoding.spans[column]
        own = information[0] - information[levels].sum()
        if own > 1 and least < (shift := abs(pulls[levels].sum()) / own**0.5) <= most:
            found.append(
                f"The prior draws the baseline '{column}={level}' towards the other levels by "
                f"{shift:.1f} standard errors, which shifts all their coefficients. Name a "
                "commoner one with --baseline."
            )
    return found
