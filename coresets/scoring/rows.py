"""A caller's rows as a matrix in a fit's columns."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from coresets.arrays import Matrix
from coresets.data.memory import as_table
from coresets.data.reader import gaps_in
from coresets.data.schema import Feature
from coresets.data.spelling import spelt
from coresets.data.types import check_suitable, plain
from coresets.engine.frames import is_frame
from coresets.errors import InputError, listing
from coresets.matrices.design import DesignMatrix
from coresets.scoring.features import Features


def encoded(rows: Any, features: Features, optional: Collection[str] = ()) -> DesignMatrix:
    """A table, or a dict of columns, is matched by name. An array has to be in order.

    An ``optional`` column may have missing values, or be absent from a table.
    """
    if is_frame(rows) or isinstance(rows, str):
        raise InputError(
            "This takes rows in memory. For a DataFrame or files, use write_predictions."
        )
    if hasattr(rows, "columns") or isinstance(rows, Mapping):
        table = as_table(rows, [feature.name for feature in features.schema.features])
    elif hasattr(rows, "tocsr") or features.schema.vectors:
        table = _of_vectors(rows, features)
    elif isinstance(table := _of_array(rows, features), np.ndarray):
        return DesignMatrix.of(table)
    columns = {f.name: _column(table, f, f.name in optional) for f in features.schema.features}
    known, _ = features.known(pa.table(columns), None, default="error")
    x = features.encoding.design(known)
    if (np.abs(x.numbers.values) > 1e100).any():
        raise InputError("There are values too large to work with. Drop or rescale them.")
    return x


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
    if spoilt := listing(names[j] for j in np.flatnonzero(~(np.abs(x) < 1e100).all(axis=0))):
        raise _spoilt(spoilt)
    return np.column_stack([np.ones(len(x)), x]) @ encoding.to_original_units()


def _column(table: pa.Table, feature: Feature, is_optional: bool) -> pa.ChunkedArray:
    if (name := spelt(feature.name, table.column_names)) not in table.column_names:
        if is_optional and table.num_columns:
            return pa.nulls(len(table), pa.float64())
        raise InputError(f"The rows have no column {name!r}. Add it.")
    values = table[name].cast(plain(table[name].type))
    check_suitable(values.type, feature.kind, f"Column {name!r}")
    if gaps_in(values, f"Column {name!r}") is not None and not is_optional:
        raise _spoilt(repr(name))
    return values


def _spoilt(columns: str) -> InputError:
    return InputError(f"There are missing or infinite values in {columns}. Drop or fill them.")
