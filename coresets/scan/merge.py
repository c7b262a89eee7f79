"""Checking that summaries belong together, and pooling them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import pyarrow as pa

from coresets.data.conversion import in_one_type
from coresets.data.encoding import Encoding
from coresets.data.feature import Feature
from coresets.data.openings import signs_of
from coresets.data.pooling import POOLING
from coresets.data.profile import Profile
from coresets.data.schema import Schema
from coresets.data.values import decoded
from coresets.errors import InputError, flag, listing
from coresets.scan.factoring import Factor, merge_factors
from coresets.scan.sketching import Sketching
from coresets.scan.summary import Factored, Sampled, Sketched, Summary
from coresets.summaries.coreset import Coreset

_UNLIKE_QUERIES = "The rows were not all made by one query. Check that each column means the same."


def pool(summaries: Mapping[str, Summary], size: int | None, seed: int) -> Summary:
    """One summary of all the given ones, by folder. A coreset keeps every row, and no anchor."""
    check_alike(summaries)
    _check_disjoint(summaries)
    _check_none_grown(summaries)
    parts = list(summaries.values())
    first = parts[0]
    schema = _joined_schema([part.schema for part in parts])
    notices = dict.fromkeys(notice for part in parts for notice in part.notices)
    if len({part.schema.queries for part in parts}) > 1:
        notices[_UNLIKE_QUERIES] = None
    facts: dict[str, Any] = first.facts | {
        "seed": seed,
        "size": size or max(part.size for part in parts),
        "scans": max(part.scans for part in parts),
        "files": tuple(file for part in parts for file in part.files),
        "snapshots": tuple(dict.fromkeys(own for part in parts for own in part.snapshots)),
        "readings": tuple(reading for part in parts for reading in part.readings),
        "notices": tuple(notices),
        "schema": schema,
        "moved_baselines": {},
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
    coresets = [part.coreset for part in parts if isinstance(part, Sampled)]
    return Sampled(**facts, coreset=_union(coresets, schema))


def sketch_traits(summary: Summary) -> dict[str, int]:
    """What fixes a sketch's projection. Coresets merge whatever their sizes and seeds."""
    return {"seed": summary.seed, "size": summary.size} if isinstance(summary, Sketched) else {}


def _traits(summary: Summary) -> dict[str, str]:
    schema, exposure = summary.schema, summary.schema.exposure
    features = *schema.features, *schema.read.features
    roles = {f.name: f"a {'folded ' * (f.name in schema.folded)}{f.kind}" for f in features}
    settings = {flag(n): str(v) for n, v in (summary.settings | sketch_traits(summary)).items()}
    return {
        "the model": summary.model,
        "the method": summary.method,
        **settings,
        "the target": schema.label.rule if schema.label else str(schema.target),
        "--missing": "keep" if schema.filled else "drop",
        "the weight column": "absent" if schema.weight is None else repr(schema.weight),
        "--exposure": "a precision" if exposure and exposure.weight_power else "only an offset",
        "the key column": "absent" if schema.key is None else repr(schema.key),
        "--exclude": listing(summary.left_out, most=len(summary.left_out)) or "absent",
    } | {f"column {n!r}": role for n, role in (dict.fromkeys(schema.keep, "kept") | roles).items()}


def check_alike(summaries: Mapping[str, Summary]) -> None:
    (here, mine), *others = ((folder, _traits(summary)) for folder, summary in summaries.items())
    for there, theirs in others:
        if unlike := [trait for trait in mine | theirs if mine.get(trait) != theirs.get(trait)]:
            named = unlike if unlike[0].startswith("column ") else unlike[:1]
            clashes = "; ".join(
                f"{trait} is {mine.get(trait, 'absent')} in {here} but "
                f"{theirs.get(trait, 'absent')} in {there}"
                for trait in named
            )
            remedy = "Summarise both with the same options."
            if named[0] in map(flag, (*POOLING, "exclude")):
                remedy = f"Give {named[0]}."
            elif named[0] == "--exposure":
                remedy = "Summarise one again, with --like and the other's folder."
            raise InputError(f"Cannot merge: {clashes}. {remedy}")
    _check_settled_alike(summaries)


def _check_settled_alike(summaries: Mapping[str, Summary]) -> None:
    (here, mine), *others = summaries.items()
    for there, theirs in others:
        if unlike := listing(mine.schema.unlike_terms(theirs.schema)):
            raise InputError(
                f"Cannot merge: {here} and {there} each settled knots, baselines or a time zone of "
                f"their own for {unlike}. Summarise one again with --like and the other's folder."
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


def _check_none_grown(summaries: Mapping[str, Summary]) -> None:
    files = [(folder, f) for folder, own in summaries.items() for f in own.files if f.opening]
    longest = {signs_of(file.opening, file.path)[-1]: (folder, file) for folder, file in files}
    for folder, file in files:
        signs = signs_of(file.opening, file.path)
        for there, other in (longest[sign] for sign in signs if sign in longest):
            if there != folder:
                raise InputError(
                    f"Cannot merge: {other.path} in {there} and {file.path} in {folder} start with "
                    "the same rows, as a file does that has grown, so those would count twice. "
                    "Keep only the later summary. If the other rows differ, summarise both at once."
                )


def _joined_schema(schemas: Sequence[Schema]) -> Schema:
    def every(lists: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(chain(*lists)))

    first = schemas[0]
    implied = all(schema.label and schema.label.implied for schema in schemas)
    stated = [schema.missing_words for schema in schemas if schema.missing_words is not None]
    features = ([schema.feature(own.name) for schema in schemas] for own in first.features)
    return replace(
        first,
        features=tuple(map(_joined_feature, features)),
        label=first.label and replace(first.label, implied=implied),
        categorical=every(schema.categorical for schema in schemas),
        missing_words=every(stated) if stated else None,
        twins=every(schema.twins for schema in schemas),
        queries=every(schema.queries for schema in schemas),
    )


def _joined_feature(features: Sequence[Feature]) -> Feature:
    """The same column of several summaries. What one did not record, none can vouch for."""
    first = features[0]
    found = [f.label_origins if f.kind == "category" else f.origins for f in features]
    origins = tuple(sorted(set(chain(*found)))) if all(found) else ()
    is_boolean = all(feature.is_boolean for feature in features)
    words = max((feature.words for feature in features), key=len) if is_boolean else ()
    is_graded = any(feature.is_graded for feature in features)
    return replace(first, origins=origins, words=words, is_graded=is_graded)


def _union(coresets: Sequence[Coreset], schema: Schema) -> Coreset:
    """With each column in one type, as it would be read from so many files."""
    tables = [decoded(coreset.rows) for coreset in coresets]
    names, columns = tables[0].column_names, []
    for name in names:
        try:
            columns.append(
                in_one_type([table[name] for table in tables], schema.uses.get(name, "kept"))
            )
        except InputError as error:
            raise InputError(f"Cannot merge: column {name!r} {error.written}") from None
    rows = [pa.table(list(own), names) for own in zip(*columns, strict=True)]
    return Coreset.union([replace(c, rows=own) for c, own in zip(coresets, rows, strict=True)])
