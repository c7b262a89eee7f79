"""The jobs behind ``predict``, ``evaluate`` and ``transform``. Each makes one scan."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any, Generic, Self, TypeVar

import pyarrow as pa

from coresets.data.encoding import Encoding
from coresets.data.label import Label
from coresets.data.names import matching, spelt
from coresets.data.precedent import Precedent
from coresets.data.reader import Reader
from coresets.data.schema import Schema
from coresets.data.spelling import TRUTHS
from coresets.data.view import View
from coresets.engine.connect import ConnectEngine
from coresets.engine.frames import Frame
from coresets.engine.scan import fan_in_for
from coresets.errors import EmptyInputError, InputError, listing, suggestion
from coresets.options.groups import ScoringOptions
from coresets.scan.framed import Framed
from coresets.scan.inputs import open_input
from coresets.scan.progress import Progress, quiet
from coresets.scan.summary import Summary
from coresets.scan.table import Plan, Table
from coresets.scoring.features import Features
from coresets.scoring.frames import Appending
from coresets.scoring.matching import Matcher
from coresets.scoring.predictor import Predictor
from coresets.scoring.scans import EvaluateScan, Predicting, PredictScan, Scored, ScoringScan
from coresets.store.formats import Document, finite
from coresets.store.predictions import Output, check_outside

P = TypeVar("P", bound=Predictor)


@dataclass(frozen=True)
class Scorer(Generic[P]):
    """``fitted`` is the schema of the rows that the model was fitted to."""

    model: str
    fitted: Schema
    features: Features
    predictor: P

    @classmethod
    def of(cls, summary: Summary, encoding: Encoding, predictor: P) -> Self:
        """For a predictor that takes its rows in the columns of ``encoding``."""
        features = Features.of(summary.schema, encoding, summary.profile, summary.left_out)
        return cls(summary.model, summary.schema, features, predictor)

    @cached_property
    def precedent(self) -> Precedent:
        return self.features.precedent(self.fitted)

    def predict(self, options: ScoringOptions, progress: Progress, data: object) -> Document:
        if options.has("weight"):
            raise InputError("--weight has no effect on predictions. Leave it out, or --keep it.")
        outputs = self._outputs.names
        out = Output.at(options.out, outputs)
        check_outside(out.place, options.input)
        table = open_input(
            options, data, progress=progress, like=self.precedent, named=options.keep
        )
        keep, schema = _kept(options.keep, table, outputs), self._needed(table)
        with out.draft() as draft:
            writing = partial(PredictScan, folder=draft, is_dropping=options.missing == "drop")
            scored, record = self._scan("Predicting", writing, table, schema, options, keep)
            record |= {"columns": keep + outputs}
            out.finish(draft, record, scored.files)
        return record | {"rows_written": sum(scored.files.values())}

    def evaluate(self, options: ScoringOptions, progress: Progress, data: object) -> Document:
        """Rows are weighted as for the fit if they have that column, or else as the options say."""
        if given := list(filter(options.has, ("out", "keep"))):
            raise InputError(f"--{given[0]} is for predict. Leave it out.")
        fitted, schema, asked = self.fitted, self.features.schema, [options.weight or ""]
        table = open_input(options, data, progress=progress, like=self.precedent, named=asked)
        weight = options.weight and spelt(options.weight, table.columns)
        if weight is None and fitted.weight in table.columns:
            weight = fitted.weight
        response = [fitted.feature(fitted.response)] if fitted.response else []
        features = (*schema.features, *response)
        target = {name: getattr(fitted, name) for name in ("label", "response", "outcome")}
        schema = replace(schema, features=features, weight=weight, **target)
        if fitted.formula is not None:
            known = {feature.name: feature for feature in self.features.schema.read.features}
            schema = schema.with_formula(fitted.formula)
            schema = schema.with_each(lambda feature: known.get(feature.name, feature))
        scored, record = self._scan("Evaluating", EvaluateScan, table, schema, options)
        notices = record["notices"]
        if fitted.label is not None and not fitted.takes_shares:
            notices += _target_notices(fitted.label, sorted(scored.targets))
        if weight != fitted.weight:
            notices.append(f"The fit had the weight {fitted.weight!r}, and these rows {weight!r}.")
        metrics = _finite(self._asked(options).metrics(scored.sums, scored.weight))
        notices += self.predictor.notices(metrics)
        return record | {"total_weight": scored.weight, "metrics": metrics}

    def transform(self, frame: Frame, options: ScoringOptions) -> Any:
        """A DataFrame of the same rows and their predictions, which Spark has yet to compute."""
        framed = Framed(frame, (), lambda notice: None, is_streamed=True)
        table, outputs = Table(framed, quiet, self.precedent), self._outputs
        if clashes := listing(n for n in table.columns if spelt(n, outputs.names) in outputs.names):
            raise InputError(f"The predictions have their own {clashes}. Drop or rename it.")
        [split] = table.plan(schema := self._needed(table)).splits
        predicting = Predicting(*self._parts(table, schema, options), options.missing == "drop")
        ConnectEngine(frame.rows.sparkSession).prepare()
        return frame.mapped(Appending(predicting, split), outputs)

    def query_warnings(self, query: str | None) -> list[str]:
        """For rows that this query made, or none did."""
        known = [" ".join(own.split()) for own in self.fitted.queries]
        if not known or " ".join((query or "").split()) in known:
            return []
        return [
            f"The fit is of the query {known[0]!r}, and these rows are not. Whatever it computes "
            "has to be computed for them too, or the scores are wrong."
        ]

    def _needed(self, table: Table) -> Schema:
        """Where the model needs no column, one still has to tell how many rows there are."""
        schema = self.features.schema
        if schema.uses:
            return schema
        columns = table.columns.items()
        readable = (name for name, column in columns if not View(column, "kept").fault)
        return replace(schema, keep=tuple(islice(readable, 1)))

    def _scan(
        self,
        title: str,
        scan_of: Callable[[Reader, Matcher, Predictor], ScoringScan],
        table: Table,
        schema: Schema,
        options: ScoringOptions,
        keep: Sequence[str] = (),
    ) -> tuple[Scored, Document]:
        def once() -> tuple[Scored, Plan]:
            plan = table.plan(schema, keep)
            scan = scan_of(*self._parts(table, schema, options))
            with table.progress(title, len(plan.splits), "splits") as report:
                fan_in = fan_in_for(8 * self.features.encoding.cells)
                return scan.run(plan.rows.engine, plan.splits, fan_in, report), plan

        scored, plan = table.revising(once, schema.labelled)
        if not scored.rows:
            raise EmptyInputError(f"No row of {table.name} can be scored. {_causes(scored)}")
        alike = (
            f"In {name!r}, {count:,} values were taken for levels that differ from them in case, "
            "spaces or a final full stop."
            for name, count in scored.resembling.items()
        )
        return scored, {
            "model": self.model,
            "rows": scored.rows,
            "rows_dropped": scored.dropped.rows,
            "missing": scored.dropped.missing,
            "unseen": dict(scored.unseen),
            "beyond_bounds": dict(scored.beyond),
            "notices": [*table.notices, *plan.notices, *alike],
            "warnings": self.query_warnings(table.query),
            **({"snapshots": list(map(asdict, plan.snapshots))} if plan.snapshots else {}),
        }

    def _parts(
        self, table: Table, schema: Schema, options: ScoringOptions
    ) -> tuple[Reader, Matcher, Predictor]:
        reader = Reader(schema, options.missing or "drop", self.predictor.is_compact)
        origins = {name: table.columns[name].origins for name in schema.read.categories}
        return reader, Matcher(self.features, origins, options.unseen), self._asked(options)

    def _asked(self, options: ScoringOptions) -> Predictor:
        threshold = options.threshold
        return self.predictor if threshold is None else self.predictor.with_threshold(threshold)

    @property
    def _outputs(self) -> pa.Schema:
        return pa.table(self.predictor.columns(self.features.encoding.no_rows())).schema


def _kept(patterns: Sequence[str], table: Table, outputs: list[str]) -> list[str]:
    if unmet := [pattern for pattern in patterns if not matching([pattern], table.columns)]:
        hint = suggestion(unmet[0], table.columns)
        raise InputError(f"--keep: {table.name} has no column {listing(unmet)}. {hint}")
    keep = matching(patterns, table.columns)
    if clashes := listing(name for name in keep if spelt(name, outputs) in outputs):
        raise InputError(f"--keep: the predictions have their own {clashes}. Leave it out.")
    return keep


def _causes(scored: Scored) -> str:
    causes = [f"{count:,} lack {name!r}" for name, count in scored.dropped.missing.items()]
    causes += (
        f"{n:,} have a level of {name!r} that the fit has not seen"
        for name, n in scored.unseen.items()
    )
    remedy = "Check those columns" + ", or give --unseen=baseline" * bool(scored.unseen)
    return f"{', and '.join(causes)}. {remedy}." if causes else "Check --where and any --weight."


def _target_notices(label: Label, labels: list[str]) -> list[str]:
    """A target that the fit would have refused is refused here too."""
    if label.implied and not label.admits([float(TRUTHS.get(text, text)) for text in labels]):
        raise InputError(
            f"The target {label.column!r} has the values {listing(labels)}, and the fit is of one "
            "that is 0/1 or ±1. Recode it, or leave rows out with --where."
        )
    return list(label.notices(labels)) if label.is_text else []


def _finite(value: Any) -> Any:
    """A wild row's loss can be infinite."""
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    return finite(value) if isinstance(value, float) else value
