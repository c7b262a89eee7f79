"""A summary as stored files. docs/formats.md describes them."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from itertools import count, takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import TypeAdapter

from coresets.arrays import Vector
from coresets.data.label import Label, response
from coresets.data.levels import Levels, places_of
from coresets.data.notices import notices
from coresets.data.profile import Profile
from coresets.data.schema import CORESET_WEIGHT
from coresets.data.values import as_numbers, coded, decoded, with_columns
from coresets.matrices.symmetric import Symmetric
from coresets.scan.facts import Export, facts_of
from coresets.scan.sketching import sketched_matrix
from coresets.scan.summary import Factored, Sampled, Sketched, Summary
from coresets.store import formats
from coresets.store.formats import Files
from coresets.summaries.census import Census
from coresets.summaries.coreset import Coreset
from coresets.summaries.factor import Squares
from coresets.summaries.quadratic import Anchor, Gradients, Quadratic, Scatter
from coresets.summaries.sketches.sketch import Sketch
from coresets.summaries.tally import Tally
from coresets.summaries.totals import Totals

SUMMARY, CORESET = "summary.json", "coreset.parquet"
_ROWS, _ARRAYS = "summary.parquet", "summary.npz"
_LEVELS, _SKETCH = "levels.parquet", "sketch.parquet"
SUMMARY_FILES = (SUMMARY, CORESET, _ROWS, _ARRAYS, _LEVELS, _SKETCH)
_FIELDS = TypeAdapter(Summary)
Arrays = dict[str, Any]


def dump_summary(
    summary: Summary, export: Export | None = None, for_other_tools: bool = True
) -> Files:
    document = facts_of(summary, export) | _FIELDS.dump_python(summary, mode="json")
    # These follow from the profile, so a merge works them out afresh.
    document["label_notices"] = list(notices(summary.profile, summary.schema))
    match summary:
        case Sampled(coreset=coreset, anchor=anchor):
            arrays = {n: getattr(coreset, n) for n in ("ids", "own_weight", "weight", "depth")}
            arrays |= _dump_anchor(anchor) if anchor else {}
            if summary.gradients is not None:
                arrays |= vars(summary.gradients)
                document["anchored_nodes"] = arrays.pop("nodes")
            weight = export.weight if export else coreset.weight
            rows, trials = decoded(coreset.rows), summary.schema.trials
            weight = weight if trials is None else weight / as_numbers(rows[trials])
            tables = {_ROWS: rows, CORESET: _weighted(rows, weight, summary.left_out)}
        case Factored(squares=squares):
            arrays, tables = {"factor": squares.factor}, {}
            for number, fold in enumerate(squares.folds):
                arrays |= _dump_symmetric(f"fold_{number}_moments", fold)
            if not squares.is_factored:
                arrays |= {"factor_columns": squares.columns}
                arrays |= _dump_symmetric("moments", squares.moments)
            if for_other_tools and not (raw := summary.fitted.unscaled()).absorbed:
                root = summary.fitted.converted(squares, summary.encoding).root()
                columns = (root @ raw.expressed_in(summary.fitted).T).T
                tables = {_SKETCH: pa.table(list(columns), raw.names)}
        case Sketched(sketch=sketch):
            document["sketch_columns"] = sketch.names
            arrays = {"sketch": sketch.columns} | vars(summary.census)
            matrix = sketched_matrix(sketch, summary.encoding)
            matrix = matrix @ summary.fitted.expressed_in(summary.encoding).T
            tables = {_SKETCH: pa.table(list(matrix.T), summary.fitted.names)}
    if summary.profile.levels:
        tables[_LEVELS] = _dump_levels(summary.profile)
    files = {SUMMARY: formats.dump_document(document), _ARRAYS: formats.dump_arrays(arrays)}
    wanted = (name for name in tables if for_other_tools or name in (_ROWS, _LEVELS))
    return files | {name: formats.dump_table(tables[name]) for name in wanted}


def load_summary(files: Mapping[str, bytes]) -> Summary:
    document, a = formats.load_document(files[SUMMARY]), formats.load_arrays(files[_ARRAYS])
    facts = _FIELDS.validate_python(document).facts
    if _LEVELS in files:
        facts["profile"] = _load_levels(formats.load_table(files[_LEVELS]), facts["profile"])
    absorbed = facts["encoding"].absorbed
    if "factor" in a:
        return Factored(**facts, squares=_load_squares(a, absorbed))
    if "sketch" in a:
        sketch = Sketch(tuple(map(tuple, document["sketch_columns"])), a["sketch"])
        census = Census(a["ids"], a["counts"], float(a["share"]))
        return Sketched(**facts, sketch=sketch, census=census)
    if "point" in a:
        facts["anchor"] = _load_anchor(a, absorbed)
    if "points" in a:
        nodes = tuple(map(tuple, document["anchored_nodes"]))
        facts["gradients"] = Gradients(nodes, *(a[field.name] for field in fields(Gradients)[1:]))
    rows = _as_spelt(formats.load_table(files[_ROWS]), facts["profile"])
    coreset = Coreset(rows, a["ids"], a["own_weight"], a["weight"], int(a["depth"]))
    if _LEVELS not in files and facts["schema"].label:
        facts["profile"] = _with_positives(facts["profile"], coreset, facts["schema"].label)
    return Sampled(**facts, coreset=coreset)


def _dump_anchor(anchor: Anchor) -> Arrays:
    at = anchor.expansion
    arrays = {"point": at.point, "value": at.value, "gradient": at.gradient}
    matrices = {"hessian": at.hessian, "noise": anchor.noise, "squares": anchor.squares}
    matrices["copied_squares"] = anchor.copied_squares
    if anchor.scatter is not None:
        arrays["pearson"] = anchor.scatter.pearson
        matrices["information"] = anchor.scatter.information
    if anchor.margins is not None:
        arrays["margins"] = anchor.margins
    if (totals := anchor.totals) is not None:
        arrays["totals"] = np.append(totals.weight, totals.sums)
        for number, tally in enumerate(totals.tallies):
            arrays |= _named(f"tally_{number}_", vars(tally))
    for name, matrix in matrices.items():
        arrays |= _dump_symmetric(name, matrix) if matrix else {}
    for number, fold in enumerate(anchor.folds):
        arrays |= _named(f"fold_{number}_", _dump_anchor(fold))
    return arrays


def _load_anchor(a: Arrays, absorbed: range) -> Anchor:
    def matrix(name: str) -> Symmetric | None:
        return _load_symmetric(name, a, absorbed) if name in a else None

    hessian = _load_symmetric("hessian", a, absorbed)
    tallies = tuple(Tally(**own) for own in _numbered("tally", a))
    return Anchor(
        Quadratic(a["point"], float(a["value"]), a["gradient"], hessian),
        noise=matrix("noise"),
        scatter=Scatter(float(a["pearson"]), matrix("information")) if "pearson" in a else None,
        totals=Totals(float(a["totals"][0]), a["totals"][1:], tallies) if "totals" in a else None,
        squares=matrix("squares"),
        copied_squares=matrix("copied_squares"),
        margins=a.get("margins"),
        folds=tuple(_load_anchor(own, absorbed) for own in _numbered("fold", a)),
    )


def _load_squares(a: Arrays, absorbed: range) -> Squares:
    folds = tuple(_load_symmetric("moments", own, absorbed) for own in _numbered("fold", a))
    if "factor_columns" not in a:
        return replace(Squares.of_factor(a["factor"]), folds=folds)
    return Squares(_load_symmetric("moments", a, absorbed), a["factor"], a["factor_columns"], folds)


def _named(prefix: str, arrays: Arrays) -> Arrays:
    return {prefix + name: values for name, values in arrays.items()}


def _numbered(kind: str, a: Arrays) -> Iterator[Arrays]:
    """The arrays of ``fold_0_``, ``fold_1_`` and so on, by the rest of their names."""
    prefixes = (f"{kind}_{number}_" for number in count())
    return takewhile(bool, ({n[len(p) :]: a[n] for n in a if n.startswith(p)} for p in prefixes))


def _dump_symmetric(name: str, matrix: Symmetric) -> Arrays:
    levels = {f"{name}_border": matrix.border, f"{name}_diagonal": matrix.diagonal}
    return {name: matrix.core} | (levels if matrix.absorbed else {})


def _load_symmetric(name: str, a: Arrays, absorbed: range) -> Symmetric:
    if not absorbed:
        return Symmetric.of(a[name])
    return Symmetric(a[name], a[f"{name}_border"], a[f"{name}_diagonal"], absorbed)


def _dump_levels(profile: Profile) -> pa.Table:
    tables, names = [], ["column", "level", "weight", "positive_weight", "is_pooled"]
    for is_pooled, by_column in ((False, profile.levels), (True, profile.pooled)):
        for name, levels in by_column.items():
            column, marks = (pa.repeat(value, len(levels)) for value in (name, is_pooled))
            totals = levels.weight, levels.positive
            tables.append(pa.table([column, levels.labels, *totals, marks], names))
    return pa.concat_tables(tables)


def _load_levels(table: pa.Table, profile: Profile) -> Profile:
    def found(column: str, is_pooled: bool) -> Levels:
        rows = table.filter(pc.equal(table["column"], column))
        rows = rows.filter(pc.equal(rows["is_pooled"], is_pooled))
        totals = rows["weight"].to_numpy(), rows["positive_weight"].to_numpy()
        return Levels(rows["level"].combine_chunks(), *totals)

    levels = {column: found(column, False) for column in profile.levels}
    return replace(profile, levels=levels, pooled={c: found(c, True) for c in profile.pooled})


def _as_spelt(rows: pa.Table, profile: Profile) -> pa.Table:
    """Version 1 took Arrow's text of a value for its level, such as 3.6e+10. Where that is not
    today's spelling, the rows hold the levels themselves."""
    for name, levels in profile.levels.items():
        values = rows[name]
        if values.type != pa.string() and (places_of(coded(values)[0], levels.labels) < 0).any():
            rows = with_columns(rows, {name: values.cast(pa.string())})
    return rows


def _with_positives(profile: Profile, coreset: Coreset, label: Label) -> Profile:
    """Version 1 did not count each level's positives, so the coreset estimates their shares."""
    positive, levels = np.flatnonzero(response(label, coreset.rows)), {}
    for column, own in profile.levels.items():
        seen = Levels.of(coreset.rows[column], coreset.weight, positive, coreset.weight[positive])
        shares = np.append(seen.positive / seen.weight, profile.positive_weight / profile.weight)
        own_shares = shares[places_of(own.labels, seen.labels)]
        levels[column] = replace(own, positive=own.weight * own_shares)
    return replace(profile, levels=levels)


def _weighted(rows: pa.Table, weight: Vector, left_out: tuple[str, ...]) -> pa.Table:
    """The new weights replace those of an earlier coreset, where that was the input."""
    own = rows.select(
        [name for name in rows.column_names if name not in (CORESET_WEIGHT, *left_out)]
    )
    return own.append_column(CORESET_WEIGHT, pa.array(weight))
