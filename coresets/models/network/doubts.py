"""What a network's exact sums show that its coefficients and edges cannot be trusted for."""

from collections.abc import Iterator

import numpy as np

from coresets.data.profile import Profile
from coresets.errors import listing
from coresets.models.linear.design import Design
from coresets.models.network.edges import Edges
from coresets.models.regression.weights import Weighting

# A total weight that is only rounding.
_NONE = 1e-4


def separated(
    design: Design, families: dict[str, str], profile: Profile
) -> Iterator[tuple[str, str]]:
    """Each node that is always 0, or a Bernoulli one that is always 1, at one of the only two
    values of another column, with that column."""
    names = design.encoding.names[1:]
    if not design.is_exact or all(families[name] == "gaussian" for name in names):
        return
    spreads = [profile.spreads[name] for name in names]
    raw = design.rebased(design.encoding.unscaled()).matrix
    lows, highs = np.transpose([(spread.low, spread.high) for spread in spreads])
    ones, x = raw[:, :1], raw[:, 1:]
    sides = np.array([x - ones * lows, ones * highs - x]) / (highs - lows)
    kinds = np.array([families[name] for name in names])
    # Each is a sum over rows of products that are never negative.
    always_zero = (x.T @ sides < _NONE).any(axis=0) & (kinds != "gaussian")[:, None]
    always_one = (sides[1].T @ sides < _NONE).any(axis=0) & (kinds == "bernoulli")[:, None]
    is_separated = (always_zero | always_one) & [not spread.graded for spread in spreads]
    yield from ((names[j], names[k]) for j, k in np.argwhere(is_separated) if j != k)


def separation_warnings(coefficients: list[str]) -> Iterator[str]:
    if coefficients:
        yield (
            f"The rows are separated for {listing(coefficients)}, so those coefficients have no "
            "maximum likelihood. --exclude one column of each pair."
        )


def fragile(
    edges: Edges,
    names: list[str],
    families: dict[str, str],
    level: float,
    profile: Profile,
    weighting: Weighting,
) -> Iterator[str]:
    """Gaussian nodes have only sums of squares, from which no sandwich can be made."""
    shares = np.zeros(len(names))
    for place, name in enumerate(names):
        if families[name] == "gaussian" and (spread := profile.spreads.get(name)):
            reach = max(spread.high - spread.mean, spread.mean - spread.low)
            shares[place] = reach / np.sqrt(spread.variance * weighting.observations)
    places = edges.fragile(level, shares)
    pairs = zip(edges.sources[places], edges.targets[places], strict=True)
    if found := listing(f"{names[source]} — {names[target]}" for source, target in pairs):
        yield (
            f"A single row could account for the edges {found}, since their columns have long "
            "tails. Use --log1p, or for counts --family=poisson."
        )
