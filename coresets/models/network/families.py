"""Each column's family: stated, inferred, and checked against its values."""

import math

from coresets.data.schema import matching
from coresets.data.spread import Spread
from coresets.errors import InputError, listing, suggestion
from coresets.models.linear.prior import LinearPrior
from coresets.models.network.node import FAMILIES
from coresets.models.network.options import NetworkOptions
from coresets.scan.summary import Summary

# Gaussian nodes are held back by model.json, the others by a Hessian each.
_MOST_GAUSSIAN, _MOST_OTHERS = 1000, 200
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
        family = stated.get(column, possible[0] if options.family == "mixed" else options.family)
        if family not in possible:
            fault = "values above 1" if spread.counts else "fractions"
            fault = "negative values" if spread.low < 0 else fault
            raise InputError(
                f"Column {column!r} holds {fault}, so it cannot be a {family} node. "
                f"--exclude it, or use --family=mixed and let it be {possible[0]}."
            )
        if family == "gaussian" and spread.low < spread.high:
            LinearPrior.named(options)  # Refuse a prior that it cannot have, before further scans.
        families[column] = family
    return families


def _possible(spread: Spread, logged: bool) -> list[str]:
    """The families that can give a column's values, the narrowest first."""
    if not spread.counts:
        return ["gaussian"]
    high = math.expm1(spread.high) if logged else spread.high
    return ["bernoulli"] * (high < 1.5) + ["poisson", "gaussian"]
