"""The weights of ``coreset.parquet``."""

import numpy as np

from coresets.models.glm.objective import has_both_classes, loss_of, prior_of, workable
from coresets.models.glm.tilt import tilted_weights
from coresets.options.declaration import Options
from coresets.scan.archive import Export
from coresets.scan.summary import Sampled
from coresets.solvers.prior import Prior
from coresets.summaries.quadratic import Quadratic


def export(summary: Sampled, options: Options) -> Export:
    if not _is_tilted(summary):
        return _plain(summary)
    prior = workable(prior_of(options, summary), summary)
    return export_at(summary, loss_of([summary], summary).mode(prior), prior)


def export_at(summary: Sampled, mode: Quadratic, prior: Prior) -> Export:
    if not _is_tilted(summary):
        return _plain(summary)
    positive = summary.profile.positive_weight
    totals = np.array([summary.profile.weight - positive, positive])
    weight = tilted_weights(summary.block, summary.coreset.own_weight, mode, prior, totals)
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
