"""Each column's family: stated, inferred, and checked against its values."""

import math

from coresets.data.names import matching
from coresets.data.spread import Spread
from coresets.errors import InputError, listing, suggestion
from coresets.models.linear.prior import LinearPrior
from coresets.models.network.node import FAMILIES
from coresets.models.network.options import NetworkOptions
from coresets.scan.summary import Summary

# Gaussian nodes are held back by model.json, the others by a Hessian each.
_MOST_GAUSSIAN, _MOST_OTHERS = 1000, 200
# The most variance, over its mean, that a count has: if that mean is small, and otherwise.
_SMALL, _SMALL_RATIO, _LARGE_RATIO = 20, 100, 10
_NAMES = ("gaussian", *FAMILIES)


def check_columns(columns: list[str], options: NetworkOptions) -> None:
    """What can be refused before any scan."""
    most = _MOST_GAUSSIAN if options.family == "gaussian" else _MOST_OTHERS
    if len(columns) > most:
        raise InputError(
            f"A {options.family} network takes at most {most:,} columns, and there are "
            f"{len(columns):,}. Past the limit are {listing(columns[most:], most=3)}. "
            "Choose fewer --features."
        )
    overrides(columns, options)


def overrides(columns: list[str], options: NetworkOptions) -> dict[str, str]:
    if options.families and options.family != "mixed":
        raise InputError("--families is for --family=mixed. Give that too, or leave it out.")
    found: dict[str, str] = {}
    for entry in options.families:
        pattern, _, family = entry.rpartition("=")
        if family not in _NAMES or not pattern:
            raise InputError(
                f"--families cannot hold {entry!r}. Write COLUMN=FAMILY, with one of "
                f"{listing(_NAMES)}."
            )
        if not (names := matching([pattern], columns)):
            raise InputError(
                f"--families: there is no node {pattern!r}. {suggestion(pattern, columns)}"
            )
        found |= dict.fromkeys(names, family)
    return found


def families_of(summary: Summary, options: NetworkOptions) -> dict[str, str]:
    """For every column, constants too."""
    columns, logged = summary.schema.numbers, summary.schema.logged
    if options.family == "gaussian":
        return dict.fromkeys(columns, "gaussian")
    stated, families = overrides(columns, options), {}
    for column in columns:
        spread = summary.profile.spreads[column]
        possible = _possible(spread, logged)
        likeliest = "gaussian" if _is_amount(spread, logged) else possible[0]
        family = stated.get(column, likeliest if options.family == "mixed" else options.family)
        if family not in possible:
            fault = "values above 1" if spread.counts else "fractions"
            fault = "negative values" if spread.low < 0 else fault
            raise InputError(
                f"Column {column!r} holds {fault}, so it cannot be a {family} node. "
                f"--exclude it, or use --family=mixed and let it be {likeliest}."
            )
        if family == "gaussian" and spread.low < spread.high:
            LinearPrior.named(options)  # Refuse a prior that it cannot have, before further scans.
        families[column] = family
    return families


def notices_of(summary: Summary, families: dict[str, str], options: NetworkOptions) -> list[str]:
    if options.family != "mixed":
        return []
    stated, spreads = overrides(list(families), options), summary.profile.spreads
    inferred = (name for name in families if name not in stated)
    amounts = listing(n for n in inferred if _is_amount(spreads[n], summary.schema.logged))
    notice = (
        f"Whole numbers that vary far more than counts do, and so are Gaussian nodes: {amounts}. "
        "--families says otherwise."
    )
    return [notice] if amounts else []


def _is_amount(spread: Spread, logged: bool) -> bool:
    """Money and bytes are whole too, but have a unit: their variance is a vast multiple of their
    mean, where a Poisson's equals it. Small counts are often overdispersed, and get more room."""
    mean, variance = spread.mean, spread.variance
    if logged:  # To first order.
        mean, variance = math.expm1(mean), variance * math.exp(2 * mean)
    return spread.counts and variance > mean * (_SMALL_RATIO if mean < _SMALL else _LARGE_RATIO)


def _possible(spread: Spread, logged: bool) -> list[str]:
    """The families that can give a column's values, the narrowest first."""
    if not spread.counts:
        return ["gaussian"]
    high = math.expm1(spread.high) if logged else spread.high
    return ["bernoulli"] * (high < 1.5) + ["poisson", "gaussian"]
