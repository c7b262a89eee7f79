"""From an input to its summary: guesses are revised, and a refusal names every column at fault."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from coresets.data.cells import cast
from coresets.data.evidence import Evidence
from coresets.data.names import matching
from coresets.data.precedent import Precedent
from coresets.data.selection import Selection
from coresets.engine.scan import S
from coresets.errors import EmptyInputError, InputError, UnnamedClassError, listing
from coresets.options.groups import InputOptions
from coresets.scan.finding import Finder
from coresets.scan.inputs import open_input
from coresets.scan.progress import Progress
from coresets.scan.provenance import Reading, key_of
from coresets.scan.scanner import Recipe, Scanner
from coresets.scan.summary import Sampled
from coresets.scan.table import MOST_VALUES, Table

A = TypeVar("A", bound=Sampled)
# Each takes up to a scan, and finds at least one more column.
_MOST_ROUNDS = 20
_MOST_LISTED = 20


def summarized(
    summarize: Callable[[Scanner], S],
    recipe: Recipe,
    options: InputOptions,
    progress: Progress,
    *marks: str,
    data: object = None,
    like: Precedent | None = None,
    settles: bool = True,
) -> tuple[S, Scanner]:
    """A summary of the input or ``data``, and the scanner that made it.

    ``marks`` say which part of a larger table it is, and ``like`` what that has settled. A
    formula is settled first, if this part ``settles`` it alone. An anchored summary records how
    it was read.
    """
    named = recipe.columns.named if isinstance(recipe.columns, Selection) else ()
    table = open_input(options, data, *marks, progress=progress, like=like, named=named)
    try:
        work = (lambda scanner: summarize(scanner.settle())) if settles else summarize
        found, scanner = _attempt(work, table, recipe, bool(marks))
    except InputError as error:
        if not error.columns or (marks and isinstance(error, EmptyInputError)):
            raise
        raise _with_other_faults(error, table, recipe, bool(marks)) from None
    if not isinstance(found, Sampled) or found.method != "anchored":
        return found, scanner
    is_in_memory = data is not None and not isinstance(data, Finder)
    return _with_reading(found, options.but(input=()) if is_in_memory else options, marks), scanner


def _with_reading(summary: A, options: InputOptions, marks: Sequence[str]) -> A:
    key = key_of(file.key for file in summary.files)
    reading = Reading.of(key, summary.profile.rows, marks, options)
    return replace(summary, readings=(reading,) if reading else ())


def _attempt(
    summarize: Callable[[Scanner], S], table: Table, recipe: Recipe, is_part: bool
) -> tuple[S, Scanner]:
    def once() -> tuple[S, Scanner]:
        scanner = Scanner.of(table, recipe, is_part)
        return scanner.within_limits(summarize), scanner

    columns = recipe.columns
    declared = columns.labelled if isinstance(columns, Selection) else columns.categorical
    labelled = matching(declared, table.columns)
    labelled += [name for name, column in table.columns.items() if column.is_category]
    return table.revising(once, labelled)


def _with_other_faults(
    error: InputError, table: Table, recipe: Recipe, is_part: bool
) -> InputError:
    """Leave out the columns at fault and count the rest, until no more are found."""
    errors, columns = [error], recipe.columns
    while isinstance(columns, Selection) and not columns.formula and len(errors) < _MOST_ROUNDS:
        rest = replace(recipe, columns=(columns := columns.without(errors[-1].columns)))
        try:
            _attempt(lambda scanner: scanner.check(scanner.count()), table, rest, is_part)
        except InputError as further:
            known = {name for found in errors for name in found.columns}
            if not known.issuperset(further.columns):
                errors.append(further)
                continue
        break
    names = [name for found in errors for name in found.columns]
    opening = [f"{len(names)} columns cannot be used."] * (len(names) > 1)
    return type(error)(" ".join([*opening, *(_told(found, table) for found in errors)]), names)


def _told(error: InputError, table: Table) -> str:
    if not isinstance(error, UnnamedClassError) or error.columns[0] not in table.columns:
        return error.written
    table.look_at([target := error.columns[0]])
    column = table.columns[target]
    labels = Evidence.merge([part.evidence for part in column.parts], MOST_VALUES).labels
    numbers = cast(labels, pa.float64())
    values = labels.take(pc.sort_indices(labels if numbers is None else numbers)).to_pylist()
    if len(values) < MOST_VALUES:
        return f"{error.written} Its values are {listing(values, _MOST_LISTED)}."
    return f"{error.written} It has very many values, such as {listing(values[::200])}."
