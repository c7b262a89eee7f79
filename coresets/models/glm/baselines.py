"""How far the priors of a category's many levels draw its baseline towards the others."""

from coresets.data.encoding import Encoding
from coresets.solvers.overruling import OVERRULED
from coresets.solvers.prior import Prior
from coresets.summaries.quadratic import Quadratic


def drawn_baselines(encoding: Encoding, prior: Prior, mode: Quadratic) -> dict[str, float]:
    """A sentence for each that is moved too far, and by how many of its own standard errors."""
    if encoding.classes is not None:
        return {}
    hessian, found = mode.hessian, {}
    _, pulls, stiffness = prior.pointwise(mode.point)
    information = hessian.whole_diagonal() - stiffness
    for column, level in encoding.baselines.items():
        levels = encoding.spans[column]
        own = information[0] - information[levels].sum()
        if own > 1 and (shift := abs(pulls[levels].sum()) / own**0.5) > OVERRULED:
            sentence = (
                f"The prior draws the baseline '{column}={level}' towards the other levels by "
                f"{shift:.1f} standard errors, which shifts all their coefficients. Name a "
                "commoner one with --baseline."
            )
            found[sentence] = float(shift)
    return found
