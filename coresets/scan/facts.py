"""The facts about a summary that head both ``summary.json`` and ``model.json``."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any, NamedTuple

from pydantic import BaseModel

from coresets.arrays import Vector
from coresets.data import notices as data
from coresets.data.source import TableVersion
from coresets.data.weights import WeightKind
from coresets.scan.summary import Sampled, Sketched, Summary
from coresets.store.formats import Document
from coresets.store.manifest import FORMAT_VERSION

STATED = ("where", "formula", "offset", "exposure", "trials", "cluster")


class Export(NamedTuple):
    """Weights for ``coreset.parquet`` in place of the coreset's own, and of what kind they are."""

    weight: Vector
    kind: str


class Facts(BaseModel, frozen=True):
    """docs/formats.md says what each means. One that was not given is not written."""

    format_version: int
    model: str
    method: str
    seed: int
    scans: int
    rows: int
    rows_dropped: int
    rows_of_zero_weight: int
    missing: dict[str, int]
    total_weight: float
    notices: list[str]
    label_notices: list[str] = []
    warnings: list[str] = []
    sql: str | None = None
    where: str | None = None
    formula: str | None = None
    offset: str | None = None
    exposure: str | None = None
    trials: str | None = None
    cluster: str | None = None
    weight_kind: WeightKind | None = None
    left_out: list[str] = []
    snapshots: list[TableVersion] = []
    target: str | None = None
    rows_positive: int | None = None
    coreset_rows: int | None = None
    coreset_weights: str = "plain"
    sketch_rows: int | None = None
    baselines: dict[str, str] = {}


def facts_of(
    summary: Summary,
    export: Export | None,
    *notices: str,
    warnings: Iterable[str] = (),
    **more: Any,
) -> Document:
    """As keywords for ``Facts``, with a fit's own notices and warnings after the summary's."""
    profile, schema = summary.profile, summary.schema
    own = [*summary.notices, *data.notices(profile, schema)]
    hidden = [term.column for term in summary.fitted.categories if term.pools]
    own = [data.without_labels(notice, [*hidden, *summary.left_out]) for notice in own]
    facts: Document = {
        "format_version": FORMAT_VERSION,
        **{name: getattr(summary, name) for name in ("model", "method", "seed", "scans")},
        "rows": profile.rows,
        "rows_dropped": profile.dropped.rows,
        "rows_of_zero_weight": profile.dropped.weightless,
        "missing": profile.dropped.missing,
        "total_weight": profile.weight,
        "notices": [*own, *notices],
        "warnings": [*data.warnings(profile), *warnings],
    }
    if schema.queries:
        facts["sql"] = ";\n".join(schema.queries)
    if summary.snapshots:
        facts["snapshots"] = list(map(asdict, summary.snapshots))
    facts |= {name: summary.settings[name] for name in STATED if name in summary.settings}
    if summary.left_out:
        facts["left_out"] = list(summary.left_out)
    if schema.target is not None:
        facts["target"] = str(schema.label or schema.target)
    if profile.has_shares(schema):
        facts["target"] = schema.target
    elif schema.label is not None:
        facts["rows_positive"] = profile.positive_rows
    if isinstance(summary, Sampled):
        kind = export.kind if export else "plain"
        facts |= {"coreset_rows": len(summary.coreset), "coreset_weights": kind}
    if isinstance(summary, Sketched):
        facts["sketch_rows"] = summary.size
    return facts | more
