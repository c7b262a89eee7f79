"""A summary's nodes, of every family."""

import numpy as np

from coresets.errors import InputError, listing
from coresets.models.linear.design import Design
from coresets.models.linear.prior import LinearPrior
from coresets.models.network.gaussian import GaussianNodes
from coresets.models.network.node import Node
from coresets.models.network.options import NetworkOptions
from coresets.models.network.regressions import Regressions, penalties_for
from coresets.models.regression.weights import Weighting
from coresets.scan.summary import Sampled, Summary
from coresets.solvers.collinear import Relations, beyond_precision

# Stands in for a flat prior where columns are collinear, as a share of a column's sum of squares.
_FAINT = 1e-10


def fit_nodes(
    summary: Summary, design: Design, families: dict[str, str], options: NetworkOptions
) -> tuple[dict[str, Node], list[str], list[str]]:
    """The nodes that are not constant, in the design's order, and any notices and warnings."""
    names = design.encoding.names
    if len(names) < 3:
        raise InputError(
            f"A network needs two columns that vary, and has {listing(names[1:]) or 'none'}. "
            "Choose more --features."
        )
    relations = Relations.of_rows(design.matrix, design.rounding)
    dependent = [names[j] for j in relations.collinear if j]
    collinear, spreads = listing(dependent), summary.profile.spreads
    far = listing(name for name in dependent if name in spreads and spreads[name].far_ends)
    where = "" if design.is_exact else " in the summary"
    nodes, weighting = dict[str, Node](), Weighting.of(summary, options.weight_kind)
    if any(families[name] == "gaussian" for name in names[1:]):
        rows = design.reweighted(1 / weighting.unit), weighting, bool(collinear)
        found = _gaussian(*rows, options.lasso, LinearPrior.named(options).scale)
        nodes |= zip(names[1:], found, strict=True)
    regressions = isinstance(summary, Sampled) and Regressions.of([summary], summary, options)
    if regressions and regressions.nodes:
        are_copies = not weighting.are_precisions
        nodes |= regressions.map(lambda r: (r.column, r.node(summary.encoding, are_copies)))
    notice = (
        f"Collinear or empty{where}: {collinear}. The data do not settle their coefficients, and "
        "a column that others determine loses its remaining edges. Drop one with --exclude."
    )
    ordered = {name: nodes[name] for name in names[1:]}
    return ordered, [notice] if collinear else [], [beyond_precision(far)] if far else []


def _gaussian(
    design: Design, weighting: Weighting, is_collinear: bool, l1: float, scale: float | None
) -> list[Node]:
    total, (size, width) = weighting.observations, design.matrix.shape
    freedom = total - (1 if scale else width - 1)
    if freedom <= 0 or (size < width and not design.is_exact):
        raise InputError(
            f"{min(total, size):g} rows cannot settle {width - 1} coefficients and the noise. "
            "Use more rows, a larger --size or fewer --features."
        )
    ridge = max(1 / scale**2 if scale else 0, _FAINT * total * is_collinear)
    nodes = GaussianNodes(design.matrix, ridge, design.encoding.to_original_units().toarray())
    spreads = np.linalg.norm(design.matrix[:, 1:], axis=0) / np.linalg.norm(design.matrix[:, 0])
    contrasts = nodes.contrasts(penalties_for(spreads, weighting, l1))

    residuals = design.matrix @ contrasts.T
    squares = np.sum(residuals**2, axis=0) * (size / (size - width + 1) if design.is_sketch else 1)
    # The prior's rows are residuals too. The faint one leaves some noise even in a node that the
    # others determine, by counting the node's own 1.
    squares += ridge * (np.sum(contrasts[:, 1:] ** 2, axis=1) - (scale is not None))
    noise_sds = np.sqrt(squares / freedom) * nodes.scales
    sds = noise_sds[:, None] * nodes.unit_spreads()
    if design.inclusion is not None:
        errors = nodes.sampling_errors(residuals * nodes.scales, design.inclusion)
    else:
        errors = sds * np.sqrt(freedom / size) * design.is_sketch
    gaps = errors / np.where(sds > 0, sds, 1)
    expected = np.sqrt(np.sum(gaps**2, axis=1) / (width - 1)).tolist()
    estimates, measured = nodes.in_original_units(contrasts), 0.0 if design.is_exact else None
    return [
        Node(estimates[j], sd, sd, errors[j], expected[j], measured, gaps[j], noise_sd=noise)
        for j, (sd, noise) in enumerate(zip(sds, noise_sds.tolist(), strict=True))
    ]
