"""Stored summaries and fits: finding them, what options may not change, and keeping a failure."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from operator import attrgetter

from coresets.data.listing import Lister
from coresets.data.names import matching, spelt
from coresets.data.pooling import POOLING
from coresets.data.precedent import Precedent
from coresets.data.types import Kind
from coresets.errors import InputError, OnlySparkError, flag, listing
from coresets.fits.files import MODEL, document_in, load, write
from coresets.fits.fit import AnyFit, lacks_rows
from coresets.flows.steps import model_of
from coresets.models.catalogue import MODELS
from coresets.options.declaration import Given
from coresets.options.groups import ColumnOptions
from coresets.places.place import Place
from coresets.report.terminal import Account
from coresets.scan.archive import SUMMARY, load_summary
from coresets.scan.facts import STATED, Facts
from coresets.scan.merge import sketch_traits
from coresets.scan.narrowing import Features, narrowed
from coresets.scan.summary import Summary
from coresets.store.folder import is_ours, read_folder
from coresets.store.formats import Files
from coresets.store.manifest import manifest_in
from coresets.store.nightly import read_result
from coresets.summaries.sketches import PROJECTIONS


def fit_in(files: Files) -> AnyFit:
    document = document_in(files)
    return load(MODELS[document["model"]].model.FIT, document, files)


def account_of(files: Files) -> Account:
    if MODEL in files:
        return fit_in(files)._account()
    facts = Facts.model_validate_json(files[SUMMARY])
    return Account(MODELS[facts.model].model.FIT._RECORD.title_for(facts), facts)


def precedent_at(path: str | None) -> Precedent | None:
    """What a stored summary, fit or nightly store has settled."""
    if path is None:
        return None
    if SUMMARY in (files := read_result(path)):
        return load_summary(files).precedent
    return fit_in(files)._scorer.value.precedent


def summaries_at(inputs: Sequence[str], lister: Lister) -> list[Place]:
    if not (found := folders(inputs, lister)) and inputs:
        raise InputError(f"{inputs[0]} is not a summary. Make one with coresets summarize first.")
    return found


def folders(inputs: Sequence[str], lister: Lister) -> list[Place]:
    """The summaries that the inputs name, or none if they name data."""
    stored, others = list[Place](), list[object]()
    for given in inputs:
        try:
            place, _, entries = lister.matched(given)
        except OnlySparkError:
            entries = []
        others += [] if entries else [given]
        for entry in sorted(entries, key=attrgetter("path")):
            match = place.at(entry.path)
            is_stored = not entry.is_file and is_ours(match, lister.names(match))
            (stored if is_stored else others).append(match)
    if stored and others:
        raise InputError(
            f"{stored[0]} is a summary but {others[0]} is not. Check that path; if it is data, "
            "summarise it first."
        )
    if twice := [name for name, count in Counter(map(str, stored)).items() if count > 1]:
        raise InputError(f"{twice[0]} is given twice, so its rows would count twice. Give it once.")
    return stored


def read(places: Sequence[Place]) -> dict[str, Summary]:
    summaries = {}
    for place in places:
        if SUMMARY not in (files := read_folder(place)):
            raise lacks_rows(str(place))
        summaries[str(place)] = load_summary(files)
    return summaries


def keep_failed(out: Place, files: Files) -> str:
    """Write a failed fit, but never in place of an earlier fit. The sentence says where it is."""
    manifest = manifest_in(out)
    if manifest is None or MODEL not in manifest["files"]:
        write(out, files)
        return f"It was written to {out}."
    beside = out.at(f"{out.path}.failed")
    try:
        write(beside, files, like=out)
    except (InputError, OSError):
        return f"The earlier fit stays in {out}, and {beside} could not be written."
    return f"The earlier fit stays in {out}, and this one was written to {beside}."


def checked(summaries: Mapping[str, Summary], given: Given) -> dict[str, Summary]:
    """With the given options for levels, in an order that does not depend on names or listing."""
    for folder, summary in summaries.items():
        if contradiction := next(_contradictions(summary, given), None):
            name, holds = contradiction
            raise InputError(
                f"{flag(name)} cannot change {folder}, which was summarised with {holds}. "
                f"Leave {flag(name)} out, or start again from the data."
            )
        model_of(summary, given)  # It refuses options that the summary's model does not take.
    levels = {name: given[name] for name in POOLING if given.get(name)}
    ordered = sorted(summaries.items(), key=lambda item: [file.key for file in item[1].files])
    asked = ColumnOptions(given)
    return {f: narrowed(replace(s, settings=s.settings | levels), asked) for f, s in ordered}


def _contradictions(summary: Summary, given: Given) -> Iterator[tuple[str, str]]:
    """Each option that asks for something else, and what the summary holds."""
    schema, label, asked = summary.schema, summary.schema.label, ColumnOptions(given)
    columns = {"target": schema.target, "weight": schema.weight, "key": schema.key}
    fixed = {"model": summary.model, "method": summary.method, **columns, **dict.fromkeys(STATED)}
    adjustable = MODELS[summary.model].options.adjustable()
    for name, value in (fixed | sketch_traits(summary) | summary.settings).items():
        wanted = given.get(name, value)
        if name in columns and wanted and isinstance(value, str):
            wanted = spelt(wanted, [value])
        if wanted != value and name not in adjustable:
            yield name, f"{name} {value!r}" if value is not None else f"no {name}"
    if given.get("no_intercept") and schema.target_rule and summary.has_intercept:
        yield "no_intercept", "an intercept"
    if label and "positive" in given:
        kind: Kind = "text" if label.is_text else "number"
        stated = label.parse(label.column, kind, given["positive"])
        if stated.rule != label.rule:
            yield "positive", f"the target {label.rule}"

    features = Features(schema)
    unmet = [pattern for pattern in asked.features if not features.named([pattern])]
    if any(not matching(asked.exclude, [pattern]) for pattern in unmet):
        yield "features", f"the features {listing(dict.fromkeys(features.terms.values()))}"
    if not MODELS[summary.model].model.is_regression and (
        lost := narrowed(summary, asked).left_out
    ):
        name = "exclude" if matching(asked.exclude, lost) else "features"
        yield name, f"{listing(lost)} among the features"
    if found := matching(asked.categorical, schema.numbers):
        yield "categorical", f"{listing(found)} as numbers"
    if found := [n for n in matching(asked.fold, schema.categories) if n not in schema.folded]:
        yield "fold", f"the levels of {listing(found)} as they were spelt"
    if not all(matching([pattern], [*schema.required, *schema.keep]) for pattern in asked.keep):
        yield "keep", f"only the columns {listing([*schema.required, *schema.keep])}"
    if "epsilon" in given and not _has_size_for(summary, given["epsilon"]):
        yield "epsilon", f"size {summary.size}"
    if "missing" in given and (asked.missing == "keep") != bool(schema.filled):
        yield "missing", f"missing values {'kept' if schema.filled else 'dropped'}"
    if asked.missing == "error" and summary.profile.dropped.missing:
        yield "missing", f"missing values in {listing(summary.profile.dropped.missing)}"


def _has_size_for(summary: Summary, epsilon: float) -> bool:
    kind = PROJECTIONS.get(summary.method)
    return kind is not None and kind.size_for(summary.encoding.width, epsilon) == summary.size
