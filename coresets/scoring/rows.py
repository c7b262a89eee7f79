"""A caller's rows as a matrix in a fit's columns."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from coresets.arrays import Mask, Matrix
from coresets.data.cells import MisfitError, Notation
from coresets.data.column import Stored
from coresets.data.conversion import Spelling, converted, examined
from coresets.data.memory import as_table, has_names
from coresets.data.names import renamed, twins
from coresets.data.pandas import with_intervals_spelt
from coresets.data.reader import gaps_in
from coresets.data.spelling import Origin
from coresets.data.view import View
from coresets.engine.frames import is_frame
from coresets.errors import InputError, listing
from coresets.matrices.design import DesignMatrix
from coresets.options.declaration import gather
from coresets.options.groups import ScoringOptions
from coresets.scoring.features import Features
from coresets.scoring.matching import Matcher, Unseen
from coresets.scoring.scans import scorable
from coresets.scoring.scorer import Scorer

Missing = Literal["error", "drop"] | None


class Encoded(NamedTuple):
    """``x`` has the rows that can be scored. ``is_scored`` says which they are, if the others are
    to keep their places."""

    x: DesignMatrix
    is_scored: Mask | None = None

    def placed(self, scores: NDArray[Any]) -> NDArray[Any]:
        """With NaN for each row that was not scored, or −1 among integers."""
        if self.is_scored is None or self.is_scored.all():
            return scores
        blank = -1 if scores.dtype.kind == "i" else np.nan
        whole = np.full((len(self.is_scored), *scores.shape[1:]), blank, scores.dtype)
        whole[self.is_scored] = scores
        return whole


def encoded(
    rows: Any,
    scorer: Scorer[Any],
    missing: Missing = "error",
    unseen: Unseen | None = None,
    optional: Collection[str] = (),
) -> Encoded:
    """A table, or a dict of columns, is matched by name. An array has to be in order.

    An ``optional`` column may have missing values, or be absent from a table.
    """
    features = scorer.features
    if (missing, unseen) != ("error", None):
        gather(ScoringOptions.declared, {"missing": missing, "unseen": unseen})
    if is_frame(rows) or isinstance(rows, str):
        raise InputError(
            "This takes rows in memory. For a DataFrame use transform, and for files "
            "write_predictions."
        )
    if has_names(rows):
        table = as_table(rows, features.schema.read.required or None)
    elif features.schema.offsets or features.schema.formula:
        table = as_table(rows)
    elif hasattr(rows, "tocsr") or features.schema.vectors:
        table = _of_vectors(rows, features)
    elif isinstance(table := _of_array(rows, features), np.ndarray):
        return _of_matrix(table, features, missing)
    table, origins = _as_fitted(table, scorer, optional)
    gaps = {n: gaps_in(table[n], f"Column {n!r}") for n in table.column_names}
    optional = {*optional, *features.schema.filled}
    found = {n: places for n, places in gaps.items() if places is not None and n not in optional}
    found = features.schema.needed_gaps(table, found)
    if found and missing == "error":
        raise _spoilt(found)
    default: Unseen = "error" if missing == "error" else "missing"
    table, is_scored, _ = scorable(table, found, Matcher(features, origins, unseen, default))
    x = features.encoding.design(table)
    _check_sizes(x.numbers.values)
    return Encoded(x, None if missing == "drop" else is_scored)


def _as_fitted(
    table: pa.Table, scorer: Scorer[Any], optional: Collection[str]
) -> tuple[pa.Table, dict[str, Collection[Origin]]]:
    """The fit's columns, read as a scan would read them, and what its categories came as."""
    schema, fitted, table = scorer.features.schema, scorer.fitted, with_intervals_spelt(table)
    names = renamed(table.column_names, fitted.uses, {*fitted.twins, *twins(fitted.uses)})
    table = table.rename_columns([names[name] for name in table.column_names])
    columns, origins, faults = {}, dict[str, Collection[Origin]](), {}
    for name in schema.read.required:
        if (count := len(table.schema.get_all_field_indices(name))) == 1:
            try:
                columns[name], origins[name] = _read(table[name], name, scorer)
            except InputError as error:
                faults[name] = f"Column {name!r} {error.written}"
        elif count:
            faults[name] = f"The rows have {count} columns named {name!r}. Keep one."
        elif name in optional and table.num_columns:
            columns[name] = pa.nulls(len(table), pa.float64())
        else:
            faults[name] = f"The rows have no column {name!r}. Add it."
    InputError.refuse(faults)
    return pa.table(columns) if columns else table.select([]), origins


def _read(
    values: pa.ChunkedArray, name: str, scorer: Scorer[Any]
) -> tuple[pa.ChunkedArray, Collection[Origin]]:
    schema, part = scorer.features.schema, Stored.stating(values.type)
    if (column := scorer.precedent.column(name, (part,))).is_doubtful:
        column = replace(column, parts=(part := examined(values),))
    view, notation = View(column, schema.uses[name]), Notation(".", scorer.fitted.missing_words)
    if view.fault:
        raise InputError(view.fault)
    try:
        values = converted(values, view.wanted(name, part), view.type, notation)
    except MisfitError as misfit:
        raise InputError(misfit.fault) from None
    is_folded = name in schema.folded and values.type == pa.string()
    return Spelling(is_folded=True).applied(values) if is_folded else values, column.origins


def _of_vectors(rows: Any, features: Features) -> pa.Table:
    from scipy.sparse import csr_array

    if len(features.schema.features) != 1 or not features.schema.vectors:
        raise InputError("The fit is not of one column of vectors. Give a table with its columns.")
    if not features.lengths:
        raise InputError(
            "The fit is of LIBSVM, whose indices may count from 0 or 1, so an array's columns "
            "cannot be placed. Give a LIBSVM file to write_predictions, or fit the array."
        )
    return as_table(csr_array(rows)).rename_columns(features.schema.vectors)


def _of_array(rows: Any, features: Features) -> pa.Table | Matrix:
    """It has every column of the input, constants too, or else those of the coefficients."""
    try:
        x: Matrix = np.ma.filled(np.ma.asarray(rows, float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"Cannot read the rows: {error}. Give a table or an array.") from error
    encoding = features.encoding
    if encoding.absorbed_term is not None:
        raise InputError(
            f"The fit has the levels of {encoding.absorbed_term.column!r}. Give a table."
        )
    inputs, names = [term.column for term in encoding.terms], encoding.names[1:]
    if x.ndim == 2 and not encoding.baselines and x.shape[1] in (len(inputs), len(names)):
        return pa.table(list(x.T), inputs if x.shape[1] == len(inputs) else names)
    if x.ndim != 2 or x.shape[1] != len(names):
        raise InputError(
            f"The rows have shape {x.shape}. Give a table, or an array with a row for each case "
            f"and the {len(names)} columns {listing(names)}."
        )
    return x


def _of_matrix(x: Matrix, features: Features, missing: Missing) -> Encoded:
    """From the columns of the coefficients."""
    encoding, gaps = features.encoding, np.isnan(x)
    _check_sizes(x)
    if missing == "error" and gaps.any():
        raise _spoilt(encoding.names[1 + j] for j in np.flatnonzero(gaps.any(axis=0)))
    is_scored = np.asarray(~gaps.any(axis=1))
    change = encoding.expressed_in(encoding.unscaled()).T
    rows = DesignMatrix.of(np.column_stack([np.ones(len(x)), x])[is_scored] @ change)
    return Encoded(
        replace(rows, predictors=encoding.no_rows().predictors),
        None if missing == "drop" else is_scored,
    )


def _spoilt(columns: Iterable[str]) -> InputError:
    return InputError(
        f"There are missing or infinite values in {listing(columns)}. Fill them in, or leave "
        "such rows out with --missing=drop."
    )


def _check_sizes(values: Matrix) -> None:
    if (np.abs(values) > 1e100).any():
        raise InputError("There are infinite or vast values. Drop or rescale them.")
