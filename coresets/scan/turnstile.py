"""Deleting rows from a sketch, and changing single entries."""

from collections.abc import Mapping

import numpy as np

from coresets.arrays import Ids
from coresets.data.selection import Selection
from coresets.errors import EmptyInputError, InputError, listing
from coresets.options.groups import InputOptions
from coresets.scan.merge import check_alike
from coresets.scan.progress import Progress
from coresets.scan.reconciling import reconciled
from coresets.scan.scanner import Recipe, Scanner
from coresets.scan.sketching import AMOUNT, COLUMN, EntryScan, Sketching
from coresets.scan.summarizing import summarized
from coresets.scan.summary import Sketched, Summary
from coresets.summaries.census import Census
from coresets.summaries.sketches import projection_for


def amended(
    summary: Summary, minus: Mapping[str, Summary], updates: InputOptions, progress: Progress
) -> Summary:
    """With any ``updates`` added, and then the ``minus`` sketches, by folder, subtracted."""
    if not minus and not updates.input:
        return summary
    if not isinstance(summary, Sketched):
        raise InputError(
            f"--minus and --updates need a sketch, and the method is {summary.method}. "
            "Summarise with --method=countsketch and a --key."
        )
    check_alike(parts := reconciled({"the input": summary, **minus}, summary.precedent))
    summary, *others = parts.values()
    assert isinstance(summary, Sketched)
    sketch = _updated(summary, updates, progress) if updates.input else summary
    for folder, other in zip(minus, others, strict=True):
        assert isinstance(other, Sketched)
        sketch = _subtracted(sketch, folder, other)
    return sketch


def check_keys(summary: Sketched) -> None:
    """Refuse a sketch in which some key does not stand for exactly one row, or for none."""
    census, key = summary.census, summary.schema.key
    if (repeated := census.ids[census.counts > 1]).size:
        raise InputError(
            f"{_some(repeated, census.share)} of {key!r} came more than once, and a sketch adds "
            "such rows up. Use a unique --key, and subtract a row's old version with --minus."
        )
    if (absent := census.ids[(census.counts != 0) & (census.counts != 1)]).size:
        raise InputError(
            f"{_some(absent, census.share)} of {key!r} were deleted but never added. Merge in the "
            "sketch that holds them, or subtract less."
        )


def _subtracted(summary: Sketched, folder: str, other: Sketched) -> Sketched:
    held, gone = {file.key for file in summary.files}, {file.key for file in other.files}
    if summary.schema.key is None and (strangers := [f for f in other.files if f.key not in held]):
        raise InputError(
            f"Cannot subtract {folder}: {strangers[0].path} is not in the sketch. Without a key "
            "only whole files can be taken out. To delete single rows, summarise with --key."
        )
    files = tuple(file for file in summary.files if file.key not in gone)
    return Sketched.of(summary.facts | {"files": files}, summary.sketching - other.sketching)


def _updated(summary: Sketched, updates: InputOptions, progress: Progress) -> Sketched:
    schema = summary.schema
    if schema.key is None or schema.weight is not None or schema.logged or schema.formula:
        raise InputError(
            "--updates needs a sketch that was made with a --key, and no --weight, --formula or "
            "--log1p. Summarise again so, or replace whole rows with --minus."
        )
    columns = Selection(features=(COLUMN, AMOUNT), categorical=(COLUMN,), key=schema.key)
    projection = projection_for(summary.method, summary.size, summary.seed)

    def sketched(scanner: Scanner) -> tuple[Sketching, Census]:
        if scanner.reader.schema.numbers != [AMOUNT]:
            raise InputError(f"Column {AMOUNT!r} is not a number.")
        scan = EntryScan(scanner.reader, projection, schema)
        return scanner.run("updating", scan, summary.sketch.columns.size)

    try:
        recipe = Recipe("", "", None, 0, {}, columns)
        (change, named), _ = summarized(sketched, recipe, updates, progress)
    except EmptyInputError:
        return summary
    except InputError as error:
        names = f"{schema.key!r}, {COLUMN!r} and {AMOUNT!r}"
        raise InputError(f"--updates needs a table of {names}. {error.written}") from None

    if missing := change.profile.dropped.missing:
        raise InputError(f"--updates has missing values in {listing(missing)}. Fill them in.")
    others = np.setdiff1d(named.ids, change.census.ids)
    if (unknown := others[summary.census.lacks(others)]).size:
        share = min(named.share, summary.census.share)
        raise InputError(
            f"{_some(unknown, share)} of {schema.key!r} in --updates are not rows of the sketch. "
            "Add them first, or give each an update of 1 to (intercept)."
        )
    return Sketched.of(summary.facts, Sketching.merge([summary.sketching, change]))


def _some(ids: Ids, share: float) -> str:
    """Ids that a census found, as the subject of a sentence."""
    count = f"{len(ids):,}" if share == 1 else f"About {len(ids) / share:,.0f}"
    numbers = [number for number in ids.view(np.int64)[:3].tolist() if abs(number) < 10**15]
    return f"{count} of the values" + (f", such as {numbers[0]}," if numbers else "")
