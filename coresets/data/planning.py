"""From a source, and what is wanted of its columns, to the splits of a scan."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cache

import pyarrow as pa

from coresets.data.cells import Notation, Wanted
from coresets.data.column import Stored
from coresets.data.condition import Condition
from coresets.data.conversion import Spelling
from coresets.data.schema import Schema
from coresets.data.source import Member, Source
from coresets.data.splits import Piece, Split, pack, split_bytes
from coresets.data.values import CODES
from coresets.data.view import View
from coresets.data.vocabulary import level_spellings, styles
from coresets.errors import InputError

Views = list[tuple[str, View]]


def reading(
    source: Source,
    schema: Schema,
    copied: Sequence[str] = (),
    where: Condition | None = None,
    target: int | None = None,
) -> list[Split]:
    """The work of one scan over the schema's columns, in splits of about ``target`` bytes."""
    columns, uses = source.columns, schema.uses
    own = [(name, View(columns[name], uses[name])) for name in columns if name in uses]
    copies = [(name, View(columns[name], "kept")) for name in copied]
    tests = [(name, View(columns[name], test)) for name, test in (where.columns if where else ())]
    views = own + copies + tests
    faults = {
        name: f"Column {name!r} {view.fault}{_examples(source, name)}"
        for name, view in own + copies
        if view.fault
    }
    InputError.refuse(faults | _absences(source, [name for name, _ in views]))

    spellings = _spellings(own, schema)
    types = {name: pa.string() if name in spellings else view.type for name, view in own}
    plan = Split(
        pieces=(),
        columns=pa.schema(types),
        entries=round(max(_entries(member, uses) for member in source.members)),
        copied=pa.schema((name, view.type) for name, view in copies),
        where=where,
        coded=frozenset(name for name in schema.categories if types[name] == pa.string()),
        spellings=spellings,
        tested_spellings={
            n: Spelling(found) for n, view in tests if (found := styles(view.column))
        },
    )

    def wanted(place: int, stored_name: str, part: Stored) -> Wanted:
        name, view = views[place]
        is_coded = view.use == "category" and name in plan.coded and part.is_stored_as_text
        return Wanted(stored_name, CODES) if is_coded else view.wanted(stored_name, part)

    splits = _packed(source, plan, [name for name, _ in views], cache(wanted), target)
    if where is not None:
        for ways in {piece.wanted[len(own + copies) :] for s in splits for piece in s.pieces}:
            where.check([way.type for way in ways])
    return splits


def labelling(source: Source, names: Sequence[str], target: int | None = None) -> list[Split]:
    """The work of a scan that reads every value of some columns as text."""

    @cache
    def wanted(place: int, stored_name: str, part: Stored) -> Wanted:
        return Wanted(stored_name, pa.string(), is_exact=True)

    InputError.refuse(_absences(source, names))
    plan = Split((), pa.schema(dict.fromkeys(names, pa.string())))
    return _packed(source, plan, names, wanted, target)


def _packed(
    source: Source,
    plan: Split,
    names: Sequence[str],
    wanted: Callable[[int, str, Stored], Wanted],
    target: int | None,
) -> list[Split]:
    """Files that store the columns alike share their way of reading them."""

    ways = {
        id(member.columns): tuple(wanted(n, *member.columns[name]) for n, name in enumerate(names))
        for member in source.kinds
    }
    target = target or split_bytes([member.layout.size for member in source.members])
    pieces, notation = list[Piece](), Notation(".", source.missing)
    for member in source.members:
        how = ways[id(member.columns)], notation
        for extent in member.layout.extents(target):
            pieces.append(Piece(member.file, member.fingerprint, member.key, extent, *how))
    return [replace(plan, pieces=p, position=n) for n, p in enumerate(pack(pieces, target))]


def _spellings(views: Views, schema: Schema) -> dict[str, Spelling]:
    found, labelled = {}, set(schema.labelled)
    for name, view in (pair for pair in views if pair[0] in labelled):
        renamed = level_spellings(view.column)
        if name != schema.target or schema.classes:  # A label's rule allows for other styles.
            renamed = styles(view.column) | renamed
        is_folded = name in schema.folded and view.type == pa.string()
        if renamed or is_folded:
            found[name] = Spelling(renamed, is_folded)
    return found


def _absences(source: Source, names: Sequence[str]) -> dict[str, str]:
    return {n: fault for m in reversed(source.kinds) for n, fault in m.faults_in(names).items()}


def _examples(source: Source, name: str) -> str:
    """Where the files disagree, a sentence that names one of each type."""
    paths: dict[object, str] = {}
    for member in (member for member in source.members if name in member.columns):
        paths.setdefault(member.columns[name][1].type or "text", member.file.path)
    found = " but ".join(f"{type_} in {path}" for type_, path in paths.items())
    return f" It is {found}." if len(paths) > 1 else ""


def _entries(member: Member, names: Collection[str]) -> float:
    entries = member.layout.entries
    return sum(entries.get(member.columns[name][0], 0) for name in names) if entries else 0
