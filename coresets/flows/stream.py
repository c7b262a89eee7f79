"""Adding a batch of rows to a summary."""

import warnings
from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

from coresets.errors import EmptyInputError, UnusableInputError
from coresets.models.catalogue import MODELS, recipe
from coresets.options.declaration import Options
from coresets.scan import archive
from coresets.scan.merge import pool
from coresets.scan.scanner import Progress, Recipe, Scanner, open_scanner
from coresets.scan.summary import Factored, InputFile, Sampled, Summary
from coresets.summaries.hashing import stable_hash


def updated(
    held: Summary | None,
    options: Options,
    progress: Progress,
    data: object,
    batch_id: int | str | None,
) -> dict[str, bytes] | None:
    """The files of the summary with the batch in it, unless it has no rows or is in already."""
    files = held.files if held else ()
    name = f"unnamed batch {len(files)}" if batch_id is None else f"batch {batch_id}"
    if any(file.path == name for file in files):
        warnings.warn(f"Passed over {name}, which the summary holds already.", stacklevel=3)
        return None
    # Files are known by their content. Other rows may well equal those of an earlier batch.
    marks = [] if data is None and batch_id is None else [name]
    options = options.with_defaults(held.settings if held else {})
    with threadpool_limits(1):
        try:
            new = _summarized(held, options, progress, data, marks)
        except UnusableInputError as error:
            warnings.warn(f"Passed over {name}. {error}", stacklevel=3)
            return None
        except EmptyInputError:
            return None
        if marks:  # One entry for a batch, however many parts it came in.
            new = replace(new, files=(InputFile(name, stable_hash(*(f.key for f in new.files))),))
        model, merged = MODELS[new.model], new
        if held is not None:
            merged = pool({"the summary": held, name: new}, options)
            if isinstance(merged, Sampled):
                merged = model.recompress(merged, [held, new], options)
        return archive.dump_summary(merged, model.export(merged, options))


def _summarized(
    held: Summary | None, options: Options, progress: Progress, data: object, marks: list[str]
) -> Summary:
    if held is None:
        scanner = open_scanner(
            recipe(str(options.model), options), options, progress, *marks, data=data
        )
    else:
        size = None if isinstance(held, Factored) else held.size
        same = Recipe(held.model, held.method, size, held.seed, held.settings)
        scanner = open_scanner(same, options, progress, *marks, data=data, schema=held.schema)
    return scanner.within_limits(partial(_scanned, held, scanner, options))


def _scanned(held: Summary | None, scanner: Scanner, options: Options) -> Summary:
    model = MODELS[scanner.recipe.model]
    is_anchored = held is not None and held.method == "anchored"
    found = model.anchoring and is_anchored and model.anchoring.scan_at(scanner, held, options)
    return found or model.summarize(scanner, options)
