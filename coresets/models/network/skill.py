"""How well a network does on the rows for which another summary stands."""

from collections.abc import Iterator

import numpy as np

from coresets.arrays import Vector
from coresets.data.encoding import Encoding
from coresets.data.values import as_numbers
from coresets.fits.skill import Skill, Yardstick
from coresets.models.linear.design import loss_of_squares, moments_along
from coresets.models.network.node import FAMILIES, NodeFamily
from coresets.models.network.predictor import Network
from coresets.scan.summary import Sampled, Summary

# Some node nearly always hardly depends on the others, and to lose so little of it is no ruin.
_SLIGHT_GAIN = 0.01


def loss_of(network: Network, encoding: Encoding, rows: Summary) -> float:
    """The negative pseudo-log-likelihood."""
    losses = [
        loss_of_squares(mean_square, 1, network.noise_sds[node] ** 2)
        for node, _, mean_square, _ in _gaussian_nodes(network, encoding, rows)
    ]
    for _, family, predictor, y, share in _other_nodes(network, encoding, rows):
        losses.append(-float(share @ family.log_density(predictor, y)))
    return rows.profile.weight * float(sum(losses))


def skills_of(
    network: Network, encoding: Encoding, rows: Summary, yardstick: Yardstick, chance: float
) -> Iterator[tuple[str, Skill]]:
    """Each node's, since one of many may be ruined and hardly show in their sum."""
    chance += _SLIGHT_GAIN
    for node, *moments in _gaussian_nodes(network, encoding, rows):
        yield repr(network.names[node]), Skill(yardstick.gaussian_gain(*moments), chance)
    for name, family, predictor, y, share in _other_nodes(network, encoding, rows):
        if not 0 < (mean := float(share @ y)) < family.highest:
            continue
        level = np.log(mean / (1 - mean / family.highest))  # The logit, or for counts the log.
        null = share @ family.pointwise(np.full(len(y), level), y).loss
        own = yardstick.levelled(
            *(float(share @ terms) for terms in family.pointwise(predictor, y))
        )
        dispersion = max(float(share @ (y - mean) ** 2) / mean, 1)
        yield repr(name), Skill(float(null - own), dispersion * chance)


def _gaussian_nodes(
    network: Network, encoding: Encoding, rows: Summary
) -> Iterator[tuple[int, float, float, float]]:
    """Each one's place, the mean and mean square of its residual, and its own variance."""
    nodes = np.flatnonzero(np.equal(network.families, "gaussian"))
    targets = np.eye(1 + len(network.names))[1 + nodes]
    residuals = targets - network.coefficients[nodes]
    targets[:, 0] = -(np.log1p(network.centres) if network.logged else network.centres)[nodes]
    moments = moments_along(np.vstack([residuals, targets]), encoding, rows)
    (means, levels), (squares, sizes) = (own.reshape(2, -1) for own in moments)
    return zip(nodes.tolist(), means, squares, sizes - levels**2, strict=True)


def _other_nodes(
    network: Network, encoding: Encoding, rows: Summary
) -> Iterator[tuple[str, NodeFamily, Vector, Vector, Vector]]:
    """Each one's name and family, and on the coreset its predictor, values and shares of weight."""
    if not isinstance(rows, Sampled):
        return
    coreset = rows.coreset
    x = rows.encoding.matrix(coreset.rows) @ encoding.expressed_in(rows.encoding).T
    share = coreset.weight / coreset.weight.sum()
    for name, family, own in zip(
        network.names, network.families, network.coefficients, strict=True
    ):
        if family in FAMILIES:
            yield name, FAMILIES[family], x @ own, as_numbers(coreset.rows[name]), share
