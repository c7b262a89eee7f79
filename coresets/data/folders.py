"""The columns that ``key=value`` folders stand for."""

from collections.abc import Sequence

import pyarrow as pa

from coresets.data.cells import Notation, cast, in_any_case
from coresets.data.column import Stored
from coresets.data.evidence import Evidence
from coresets.data.files import File

_NULLS = ("", *in_any_case("null"))


def folder_column(
    files: Sequence[File], keys: Sequence[str], missing: tuple[str, ...] | None, is_category: bool
) -> list[tuple[str | None, Stored]]:
    """Each file's value of its own spelling of a key, and what it is a part of.

    A program named the folders, so the column is text unless every value is of one other kind.
    Among text only a null is missing: NA may be North America.
    """
    notation = Notation(".", missing)
    cells = pa.array(
        [file.partition[key] for file, key in zip(files, keys, strict=True)], pa.string()
    )
    values = notation.present(cells)
    is_typed = any(cast(values, t) is not None for t in (pa.float64(), pa.bool_(), pa.date32()))
    if not is_typed or values.null_count == len(values):
        nulls = _NULLS if missing is None else ("", *missing)
        labels = [None if cell in nulls else cell for cell in cells.to_pylist()]
        evidence = Evidence.of(pa.array(labels, pa.string()), notation, len(labels))
        stored = Stored(pa.string() if any(labels) else pa.null(), evidence, is_complete=True)
        return [(label, stored) for label in labels]

    # Folders side by side come from one writer, as the cells of one file do.
    parents = [file.path.rpartition(f"/{key}=")[0] for file, key in zip(files, keys, strict=True)]
    siblings: dict[str, list[str | None]] = {}
    for parent, value in zip(parents, values.to_pylist(), strict=True):
        siblings.setdefault(parent, []).append(value)
    parts = {}
    for found in set(map(frozenset, siblings.values())):
        evidence = Evidence.of(
            pa.array(sorted(filter(None, found)), pa.string()), notation, len(found)
        )
        parts[found] = Stored(None, evidence, is_complete=True, is_category=is_category)
    by_parent = {parent: parts[frozenset(found)] for parent, found in siblings.items()}
    return list(zip(values.to_pylist(), map(by_parent.__getitem__, parents), strict=True))
