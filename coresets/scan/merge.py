"""Checking that summaries belong together, and pooling them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import pyarrow as pa

from coresets.data.conversion import in_one_type
from coresets.data.encoding import Encoding
from coresets.data.pooling import POOLING
from coresets.data.profile import Profile
from coresets.data.schema import Feature, Schema
from coresets.data.values import decoded
from coresets.errors import InputError, flag
from coresets.scan.factoring import Factor, merge_factors
from coresets.scan.sketching import Sketching
from coresets.scan.summary import Factored, Sampled, Sketched, Summary
from coresets.summaries.coreset import Coreset

_UNLIKE_QUERIES = "The rows were not all made by one query. Check that each column means the same."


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
    schemas = [part.schema for part in parts]
    schema = replace(
        first.schema,
        features=tuple(
            _joined([s.feature(f.name) for s in schemas]) for f in first.schema.features
        ),
        label=label,
        categorical=tuple(declared),
        missing_words=words,
        twins=tuple(sorted({name for other in schemas for name in other.twins})),
        queries=tuple(dict.fromkeys(query for other in schemas for query in other.queries)),
    )
    notices = dict.fromkeys(notice for part in parts for notice in part.notices)
    if len({other.queries for other in schemas}) > 1:
        notices[_UNLIKE_QUERIES] = None
    facts: dict[str, Any] = first.facts | {
        "seed": seed,
        "size": size or max(part.size for part in parts),
        "scans": max(part.scans for part in parts),
        "files": tuple(file for part in parts for file in part.files),
        "notices": tuple(notices),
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
    tables = [decoded(coreset.rows) for coreset in drawn.values()]
    names = tables[0].column_names
    columns = [_in_one_type(name, [table[name] for table in tables], schema) for name in names]
    rows = (pa.table(list(own), names) for own in zip(*columns, strict=True))
    union = Coreset.union(
        [replace(c, rows=own) for c, own in zip(drawn.values(), rows, strict=True)]
    )
    return Sampled(**facts, coreset=union)


def sketch_traits(summary: Summary) -> dict[str, int]:
    """What fixes a sketch's projection. Coresets merge whatever their sizes and seeds."""
    return {"seed": summary.seed, "size": summary.size} if isinstance(summary, Sketched) else {}


def _traits(summary: Summary) -> dict[str, str]:
    schema = summary.schema
    roles = {f.name: f"a {'folded ' * (f.name in schema.folded)}{f.kind}" for f in schema.features}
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
            columns = [trait for trait in unlike if trait.startswith("column ")]
            named, remedy = (
                columns if columns == unlike else unlike[:1],
                "Summarise both with the same options.",
            )
            clashes = "; ".join(
                f"{trait} is {mine.get(trait, 'absent')} in {here} but "
                f"{theirs.get(trait, 'absent')} in {there}"
                for trait in named
            )
            is_pooling = named[0] in map(flag, POOLING)
            raise InputError(
                f"Cannot merge: {clashes}. {f'Give {named[0]}.' if is_pooling else remedy}"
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


def _joined(features: Sequence[Feature]) -> Feature:
    """The same column of several summaries. What one did not record, none can vouch for."""
    first = features[0]
    are_known = first.kind == "category" or all(feature.origins for feature in features)
    found = (f.label_origins if f.kind == "category" else f.origins for f in features)
    origins = tuple(sorted(set(chain(*found)))) if are_known else ()
    is_boolean = all(feature.is_boolean for feature in features)
    words = next((f.words for f in features if len(f.words) > 1), first.words) if is_boolean else ()
    return replace(
        first, origins=origins, words=words, is_graded=any(f.is_graded for f in features)
    )


def _in_one_type(name: str, parts: list[pa.ChunkedArray], schema: Schema) -> list[pa.ChunkedArray]:
    """A column of several coresets, as it would be read from so many files."""
    if len({values.type for values in parts}) == 1:
        return parts
    try:
        return in_one_type(parts, schema.uses[name])
    except InputError as error:
        raise InputError(f"Cannot merge: column {name!r} {error.written}") from None
