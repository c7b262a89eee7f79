"""Checking that summaries belong together, and pooling them."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import pyarrow as pa

from coresets.data.encoding import Encoding
from coresets.data.pooling import POOLING
from coresets.data.profile import Profile
from coresets.data.schema import Schema
from coresets.data.types import kind_of, widest
from coresets.data.values import decoded
from coresets.errors import InputError, flag
from coresets.scan.factoring import Factor, merge_factors
from coresets.scan.sketching import Sketching
from coresets.scan.summary import Factored, Sampled, Sketched, Summary
from coresets.summaries.coreset import Coreset


def pool(summaries: Mapping[str, Summary], size: int | None, seed: int) -> Summary:
    """One summary of all the given ones, by folder. A coreset keeps every row, and no anchor."""
    check_alike(summaries)
    _check_disjoint(summaries)
    parts = list(summaries.values())
    first = parts[0]
    declared = dict.fromkeys(name for part in parts for name in part.schema.categorical)
    implied = all(part.schema.label and part.schema.label.implied for part in parts)
    label = first.schema.label and replace(first.schema.label, implied=implied)
    stated = [part.schema.missing_words for part in parts if part.schema.missing_words is not None]
    words = tuple(dict.fromkeys(chain(*stated))) if stated else None
    schema = replace(first.schema, label=label, categorical=tuple(declared), missing_words=words)
    facts: dict[str, Any] = first.facts | {
        "seed": seed,
        "size": size or max(part.size for part in parts),
        "scans": max(part.scans for part in parts),
        "files": tuple(file for part in parts for file in part.files),
        "notices": tuple(dict.fromkeys(notice for part in parts for notice in part.notices)),
        "schema": schema,
    }
    if sketches := [part.sketching for part in parts if isinstance(part, Sketched)]:
        return Sketched.of(facts, Sketching.merge(sketches))

    profile = Profile.merge([part.profile for part in parts])
    profile.check(schema, pools=first.pooling.pools)
    facts |= {"profile": profile, "encoding": Encoding.of(schema, profile)}
    factors = [Factor(p.profile, p.encoding, p.squares) for p in parts if isinstance(p, Factored)]
    if factors:
        facts["size"] = facts["encoding"].width
        return Factored(**facts, squares=merge_factors(factors, schema).squares)
    drawn = {name: part.coreset for name, part in summaries.items() if isinstance(part, Sampled)}
    coresets = {name: replace(own, rows=decoded(own.rows)) for name, own in drawn.items()}
    names = next(iter(coresets.values())).rows.column_names
    columns = pa.schema([(name, _common_type(name, coresets, schema)) for name in names])
    union = Coreset.union([_conformed(coreset, columns) for coreset in coresets.values()])
    return Sampled(**facts, coreset=union)


def sketch_traits(summary: Summary) -> dict[str, int]:
    """What fixes a sketch's projection. Coresets merge whatever their sizes and seeds."""
    return {"seed": summary.seed, "size": summary.size} if isinstance(summary, Sketched) else {}


def _traits(summary: Summary) -> dict[str, str]:
    schema = summary.schema
    roles = {f.name: f"a {f.kind}" for f in schema.features}
    settings = {flag(n): str(v) for n, v in (summary.settings | sketch_traits(summary)).items()}
    return {
        "the model": summary.model,
        "the method": summary.method,
        **settings,
        "the target": schema.label.rule if schema.label else str(schema.target),
        "the weight column": "absent" if schema.weight is None else repr(schema.weight),
        "the key column": "absent" if schema.key is None else repr(schema.key),
    } | {f"column {n!r}": role for n, role in (dict.fromkeys(schema.keep, "kept") | roles).items()}


def check_alike(summaries: Mapping[str, Summary]) -> None:
    (here, mine), *others = ((folder, _traits(summary)) for folder, summary in summaries.items())
    for there, theirs in others:
        if unlike := [trait for trait in mine | theirs if mine.get(trait) != theirs.get(trait)]:
            trait, remedy = unlike[0], "Summarise both with the same options."
            raise InputError(
                f"Cannot merge: {trait} is {mine.get(trait, 'absent')} in {here} but "
                f"{theirs.get(trait, 'absent')} in {there}. "
                + (f"Give {trait}." if trait in map(flag, POOLING) else remedy)
            )


def _check_disjoint(summaries: Mapping[str, Summary]) -> None:
    seen: dict[int, str] = {}
    for folder, summary in summaries.items():
        for file in summary.files:
            if seen.setdefault(file.key, folder) != folder:
                raise InputError(
                    f"Cannot merge: {seen[file.key]} and {folder} both hold the rows of "
                    f"{file.path}, which would count twice. Leave one of them out."
                )


def _common_type(name: str, coresets: Mapping[str, Coreset], schema: Schema) -> pa.DataType:
    types = {folder: coreset.rows[name].type for folder, coreset in coresets.items()}
    kinds = set(map(kind_of, types.values()))
    if name in (*schema.categories, *schema.keep) and len(kinds) > 1:
        return pa.string()
    if (common := widest(types.values())) is not None:
        return common
    found = " but ".join(f"{type_} in {folder}" for folder, type_ in types.items())
    raise InputError(f"Cannot merge: column {name!r} is {found}. Give it one type in the data.")


def _conformed(coreset: Coreset, columns: pa.Schema) -> Coreset:
    return replace(coreset, rows=coreset.rows.select(columns.names).cast(columns, safe=False))
