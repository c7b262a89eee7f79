"""A Python caller's data and keywords, as a job's rows and options."""

from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from coresets.data.memory import as_table
from coresets.data.schema import Schema
from coresets.engine.frames import is_frame
from coresets.errors import InputError
from coresets.options.declaration import Given, Option, gather


def gathered(
    declared: Mapping[str, Option], data: Any, keywords: Given, fitted: Schema | None = None
) -> tuple[Given, object]:
    """Paths become the options' input. Any other data is returned beside the options.

    ``fitted`` is the schema that the rows have to suit, if there is one already.
    """
    given = {name: value for name, value in keywords.items() if value is not None}
    config = given.pop("config", None)
    if "features" in given and not len(given["features"]):
        raise InputError("The --features are empty. Name some, or leave the option out.")
    items = data if isinstance(data, list | tuple) else [data]
    if data is not None and items and "input" in given:
        raise InputError("Give the data or input=, not both. Several paths go in one list.")
    if items and all(isinstance(item, str | PathLike) for item in items):
        given["input"], data = list(map(fspath, items)), None
    elif data is not None:
        if "table" in given or "sql" in given:
            raise InputError("Give only one of INPUT, --table and --sql.")
        data = _rows(data, given, fitted)
    return gather(declared, given, config and Path(config)), data


def _rows(data: Any, given: dict[str, Any], fitted: Schema | None) -> object:
    """A pair's y, and arrays of weights and the like, become columns that the options name."""
    rows, y = data if isinstance(data, tuple) and len(data) == 2 else (data, None)
    if fitted is not None and isinstance(rows, np.ndarray):
        _check_width(rows, fitted)
    if y is not None:
        if fitted is None and "formula" not in given:
            given.setdefault("target", "y")
        is_computed = fitted is not None and fitted.target not in fitted.read.required
        name = fitted.target if fitted and not is_computed else given.get("target")
        rows = _with_column(rows, name or "y", y)
    for role in ("weight", "offset", "exposure", "trials"):
        if np.ndim(given.get(role, "")):
            rows, given[role] = _with_column(rows, f"({role})", given[role]), f"({role})"
    return rows


def _check_width(rows: Any, fitted: Schema) -> None:
    """An array's columns are known only by their places, so one too many would shift the rest."""
    names = {*fitted.required, *fitted.keep}
    if rows.ndim == 2 and fitted.formula is None and f"x{rows.shape[1] - 1}" not in names:
        raise InputError(
            f"The array has {rows.shape[1]} columns, and the last is none of the model's. "
            "Give the same columns as before, or a table with their names."
        )


def _with_column(rows: Any, name: str, values: Any) -> object:
    if is_frame(rows):
        raise InputError(f"A DataFrame's rows have no order. Make {name!r} one of its columns.")
    if np.ndim(values) == 2 and np.shape(values)[1] == 1:
        values = np.ravel(values)
    if np.ndim(values) != 1:
        raise InputError(f"The values of {name!r} have shape {np.shape(values)}. Give one a row.")
    table, [column] = as_table(rows), as_table({name: values}).columns
    if name in table.column_names:
        raise InputError(f"The rows have a column {name!r} already. Drop or rename it.")
    if len(column) != len(table):
        raise InputError(f"There are {len(table):,} rows but {len(column):,} values of {name!r}.")
    return table.append_column(name, column)
