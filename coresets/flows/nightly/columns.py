"""How a window's days are to be read, so that they all get the same columns."""

from collections.abc import Iterable
from dataclasses import replace

from coresets.data.formula.formula import Formula
from coresets.data.precedent import Precedent
from coresets.data.schema import Schema
from coresets.data.selection import Selection
from coresets.errors import InputError
from coresets.flows.nightly.config import Config
from coresets.flows.nightly.listings import Listing
from coresets.options.groups import InputOptions
from coresets.scan.finding import Bare
from coresets.scan.summary import Summary


def differences(schema: Schema, other: Schema) -> list[str]:
    """The features that differ, or else an exposure that has another meaning."""
    offsets = [offset.column for offset in schema.offsets if offset not in other.offsets]
    return schema.differences(other) or offsets


def as_stored(published: Summary, newest: Summary) -> Precedent:
    """If a rebuilt model was held back, the newest day's knots and exposure are not its own."""
    like, own = published.precedent, newest.schema
    return replace(like, schema=replace(like.schema, offsets=own.offsets, formula=own.formula))


def as_new(
    listings: Iterable[Listing], config: Config, formula: Formula | None
) -> Precedent | None:
    """With the ``formula`` that all days together have settled."""
    like = _disputed(listings, config)
    if formula is None:
        return like
    like = like or Precedent(Schema(()))
    return replace(like, schema=replace(like.schema, formula=formula))


def _disputed(listings: Iterable[Listing], config: Config) -> Precedent | None:
    """The columns on which the heads of the days' files disagree, as all of them together show.

    Each day will settle the others for itself, and report its own faults.
    """
    selection, days = config.recipe.columns, [found for found in listings if found.is_bare]
    if len(days) < 2 or not isinstance(selection, Selection):
        return None
    try:
        files = {file.path: file for found in days for file in found.members}
        columns = Bare(list(files.values())).source(InputOptions(config.given), ()).columns
        schema, _ = selection.resolve(columns, "the window")
    except InputError:
        return None
    kinds = {name: {part.kind for part in column.parts} for name, column in columns.items()}
    disputed = {n for n in columns if len(kinds[n]) > 1 and not columns[n].is_doubtful}
    features = (f for f in schema.read.features if f.name in disputed)
    return Precedent(replace(schema, features=tuple(features), label=None, formula=None))
