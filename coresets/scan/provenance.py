"""How a summary's rows were read, and the proof that a later scan has read the same ones."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import isclose, sqrt
from typing import Self

import numpy as np

from coresets.data.levels import Levels, places_of
from coresets.data.profile import Profile
from coresets.data.spread import Spread
from coresets.errors import redacted
from coresets.options.declaration import Given, gather
from coresets.options.groups import InputOptions, TextOptions
from coresets.places.address import Address, has_scheme
from coresets.places.place import Place
from coresets.summaries.hashing import stable_hash

# Tables that a caller holds in memory, by the keys of their readings.
Tables = Mapping[int, object]

_RECORDED = {n: InputOptions.declared[n] for n in ("input", "where", *TextOptions.declared)}
# Before the @ of these addresses is a container, and not a user.
_AZURE = ("abfs", "wasb")
# Two scans add the same rows up in blocks of different lengths.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Reading:
    """One input of a summary, of so many usable ``rows``.

    The ``key`` stands for those of its files. Without an input among the ``options``, it was a
    table in memory.
    """

    key: int
    rows: int
    marks: tuple[str, ...]
    options: dict[str, int | str | tuple[str, ...]]

    @classmethod
    def of(cls, key: int, rows: int, marks: Sequence[str], options: InputOptions) -> Self | None:
        """None for what a catalogue decides, and for an address that may hold a secret."""
        if options.table or options.sql or any(map(_may_hold_secret, options.input)):
            return None
        options = options.but(input=tuple(map(_absolute, options.input)))
        given = {name: getattr(options, name) for name in _RECORDED if options.has(name)}
        # An empty list of words for a missing cell is a choice, but no input or condition is not.
        stated = {name: value for name, value in given.items() if value or name == "na"}
        return cls(key, rows, tuple(marks), stated)

    @property
    def is_in_memory(self) -> bool:
        return "input" not in self.options

    def given(self) -> Given:
        """The options, checked as a user's would be."""
        return gather(_RECORDED, self.options)


def key_of(file_keys: Iterable[int]) -> int:
    return stable_hash(*file_keys)


def are_of_same_rows(first: Profile, second: Profile) -> bool:
    """A file's key is of its size and its ends, so only the totals show a change in between."""
    if first.rows != second.rows or first.levels.keys() != second.levels.keys():
        return False
    numbers = first.spreads.keys() & second.spreads.keys()
    return (
        isclose(first.weight, second.weight, rel_tol=_ROUNDING)
        and isclose(first.positive_weight, second.positive_weight, rel_tol=_ROUNDING)
        and all(_have_same_moments(first.spreads[n], second.spreads[n]) for n in numbers)
        and all(_have_same_weights(first.unpooled(n), second.unpooled(n)) for n in first.levels)
    )


def _have_same_moments(first: Spread, second: Spread) -> bool:
    slack = _ROUNDING * sqrt(first.variance) + 1e-12 * abs(first.mean)
    has_same_mean = abs(first.mean - second.mean) <= slack
    return has_same_mean and abs(sqrt(first.variance) - sqrt(second.variance)) <= slack


def _have_same_weights(first: Levels, second: Levels) -> bool:
    places = places_of(first.labels, second.labels)
    if len(first) != len(second) or (places < 0).any():
        return False
    return np.allclose(first.weight, second.weight[places], rtol=_ROUNDING, atol=0)


def _may_hold_secret(given: str) -> bool:
    address = Address.parse(given)
    has_login = bool(address.user) and not address.scheme.startswith(_AZURE)
    return has_login or bool(address.secret or address.query) or redacted(given) != given


def _absolute(given: str) -> str:
    return given if has_scheme(given) else Place.of(given).path
