"""The weights of ``coreset.parquet``."""

import numpy as np

from coresets.models.glm.objective import Objective, has_both_classes
from coresets.models.glm.tilt import tilted_weights
from coresets.scan.facts import Export
from coresets.scan.summary import Sampled
from coresets.solvers.prior import Prior
from coresets.summaries.quadratic import Quadratic


def export(
    summary: Sampled, objective: Objective, solved: tuple[Quadratic, Prior] | None = None
) -> Export:
    """The mode and its prior may be ``solved`` already."""
    if not _is_tilted(summary):
        return _plain(summary)
    if solved is None:
        prior = objective.workable_prior(summary)
        solved = objective.loss(summary).mode(prior), prior
    positive, own = summary.profile.positive_weight, summary.coreset.own_weight
    totals = np.array([summary.profile.weight - positive, positive])
    weight = tilted_weights(objective.family.pointwise, summary.block, own, *solved, totals)
    if weight is None:
        return Export(summary.coreset.weight, "plain, as the tilt has no solution")
    return Export(weight, "tilted")


def _plain(summary: Sampled) -> Export:
    term = None if summary.is_whole_table else summary.fitted.absorbed_term
    reason = f", and do not stand for every level of {term.column!r}" if term else ""
    return Export(summary.coreset.weight, f"plain{reason}")


def _is_tilted(summary: Sampled) -> bool:
    is_corrected = summary.method == "anchored" and not summary.is_whole_table
    return is_corrected and not summary.fitted.absorbed and has_both_classes(summary)
