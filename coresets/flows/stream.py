"""Adding a batch of rows to a summary."""

import warnings
from dataclasses import replace

from threadpoolctl import threadpool_limits

from coresets.errors import EmptyInputError, UnusableInputError
from coresets.flows.steps import merged, model_of, recipe_for
from coresets.models.catalogue import model_for
from coresets.options.declaration import Given
from coresets.options.groups import InputOptions
from coresets.scan.archive import dump_summary
from coresets.scan.scanner import Progress, open_scanner
from coresets.scan.summary import InputFile, Sampled, Summary
from coresets.store.formats import Files
from coresets.summaries.hashing import stable_hash


def updated(
    held: Summary | None, given: Given, progress: Progress, data: object, batch_id: int | str | None
) -> Files | None:
    """The files of the summary with the batch in it, unless it has no rows or is in already."""
    files = held.files if held else ()
    name = f"unnamed batch {len(files)}" if batch_id is None else f"batch {batch_id}"
    if any(file.path == name for file in files):
        warnings.warn(f"Passed over {name}, which the summary holds already.", stacklevel=3)
        return None
    # Files are known by their content. Other rows may well equal those of an earlier batch.
    marks = [] if data is None and batch_id is None else [name]
    given = {**held.settings, **given} if held else given
    with threadpool_limits(1):
        try:
            new = _summarized(held, given, progress, data, marks)
        except UnusableInputError as error:
            warnings.warn(f"Passed over {name}. {error}", stacklevel=3)
            return None
        except EmptyInputError:
            return None
        if marks:  # One entry for a batch, however many parts it came in.
            new = replace(new, files=(InputFile(name, stable_hash(*(f.key for f in new.files))),))
        whole = merged({"the summary": held, name: new}, given) if held else new
        return dump_summary(whole, model_of(whole, given).export(whole))


def _summarized(
    held: Summary | None, given: Given, progress: Progress, data: object, marks: list[str]
) -> Summary:
    model = model_for(held.model if held else given["model"], given)
    recipe = recipe_for(model, given, like=held)
    scanner = open_scanner(recipe, InputOptions(given), progress, *marks, data=data)

    def scanned() -> Summary:
        guide = held if isinstance(held, Sampled) and held.method == "anchored" else None
        return (guide and model.scan_at(scanner, guide)) or model.summarize(scanner)

    return scanner.within_limits(scanned)
