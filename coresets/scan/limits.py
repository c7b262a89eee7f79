"""Which levels a scan has to pool, for a table that would otherwise be too wide."""

from dataclasses import replace

from coresets.arrays import Mask
from coresets.data.encoding import Encoding
from coresets.data.levels import MOST_PLAIN_LEVELS, Levels, check_plain
from coresets.data.pooling import Pooling
from coresets.data.profile import Profile
from coresets.data.reader import Reader
from coresets.data.values import OTHER
from coresets.errors import InputError

# Over all categories. Merges may yet find these levels common, so they are kept if there is room.
_SPARE_LEVELS = 2_000


def kept_levels(profile: Profile, pooling: Pooling, reader: Reader) -> dict[str, Mask] | None:
    """Which levels stay, for the categories that lose any; or None if the table is not too wide.

    A table that is too wide even so is refused.
    """
    if _objection(profile, {}, reader) is None:
        return None
    for spare in (min(_SPARE_LEVELS // len(profile.levels), MOST_PLAIN_LEVELS - 1), 0):
        kept = {name: pooling.keeps(name, found, spare) for name, found in profile.levels.items()}
        kept.pop(reader.schema.classes or "", None)
        kept = {name: stays for name, stays in kept.items() if not stays.all()}
        if (objection := _objection(profile, kept, reader)) is None:
            return kept
    assert objection is not None
    raise objection


def _objection(profile: Profile, kept: dict[str, Mask], reader: Reader) -> InputError | None:
    other = Levels.of_weights({OTHER: 1})
    pooled = {n: Levels.merge([profile.levels[n].where(stays), other]) for n, stays in kept.items()}
    levels = profile.levels | pooled
    try:
        Encoding.raw(reader.schema, replace(profile, levels=levels))
        if not reader.absorbs:
            check_plain(levels)
    except InputError as error:
        return error
    return None
