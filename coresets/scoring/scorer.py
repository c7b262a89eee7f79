"""The jobs behind ``predict`` and ``evaluate``. Each makes one scan, and returns its record."""

from dataclasses import dataclass, replace
from typing import Any

from coresets.data.reader import Reader
from coresets.data.schema import Feature, Schema, matching
from coresets.data.spelling import spelt
from coresets.engine.scan import fan_in_for
from coresets.errors import EmptyInputError, InputError, listing, suggestion
from coresets.models.regression.coefficients import finite
from coresets.options.declaration import ScoringOptions
from coresets.scan.inputs import Plan, open_input
from coresets.scan.scanner import COMPACT_MODELS, Progress
from coresets.scoring.features import Features, Unseen
from coresets.scoring.predictor import Predictor
from coresets.scoring.scans import EvaluateScan, PredictScan, Scored
from coresets.store.formats import Document
from coresets.store.predictions import check_destination, drafted


@dataclass(frozen=True)
class Scorer:
    """``fitted`` is the schema of the rows that the model was fitted to."""

    model: str
    fitted: Schema
    features: Features
    predictor: Predictor

    def predict(self, options: ScoringOptions, progress: Progress, data: object) -> Document:
        if options.has("weight"):
            raise InputError("--weight has no effect on predictions. Leave it out, or --keep it.")
        check_destination(out := options.destination_address())
        table, schema = open_input(options, data, like=self.fitted), self.features.schema
        for pattern in (p for p in options.keep if not matching([p], table.types)):
            hint = suggestion(pattern, table.types)
            raise InputError(f"--keep: {table.name} has no column {pattern!r}. {hint}")
        keep = [spelt(name, schema.required) for name in matching(options.keep, table.types)]
        outputs = list(self.predictor.columns(self.features.encoding.no_rows()))
        if clashes := listing(name for name in keep if spelt(name, outputs) in outputs):
            raise InputError(f"--keep: the predictions have their own {clashes}. Leave it out.")
        plan = table.plan(schema := replace(schema, keep=tuple(keep)))
        reader = Reader(schema, "error" if options.missing == "error" else "drop", self._is_compact)
        is_dropping = options.has("missing") and options.missing == "drop"
        with drafted(out) as draft:
            scan = PredictScan(
                reader, self.features, self.predictor, _unseen(options), draft.folder, is_dropping
            )
            scored = self._run("Predicting", scan, plan, progress)
            record = self._record(scored, plan) | {"columns": keep + outputs}
            draft.finish(record, scored.files)
        return record | {"rows_written": sum(scored.files.values())}

    def evaluate(self, options: ScoringOptions, progress: Progress, data: object) -> Document:
        """Rows are weighted as for the fit if they have that column, or else as the options say."""
        for name in filter(options.has, ("out", "keep")):
            raise InputError(f"--{name} is for predict. Leave it out.")
        table, fitted, schema = (
            open_input(options, data, like=self.fitted),
            self.fitted,
            self.features.schema,
        )
        weight = options.weight
        if weight is None and fitted.weight and spelt(fitted.weight, table.types) in table.types:
            weight = fitted.weight
        response = [Feature(fitted.response, "number")] if fitted.response else []
        schema = replace(
            schema, features=(*schema.features, *response), label=fitted.label, weight=weight
        )
        plan, reader = table.plan(schema), Reader(schema, options.missing, self._is_compact)
        scan = EvaluateScan(reader, self.features, self.predictor, _unseen(options))
        scored = self._run("Evaluating", scan, plan, progress)
        if not scored.rows:
            causes = listing({**scored.dropped.missing, **scored.unseen}) or "--where"
            raise EmptyInputError(f"No row of {table.name} can be scored. Check {causes}.")
        if weight != fitted.weight:
            plan.notices.append(
                f"The fit had the weight {fitted.weight!r}, and these rows {weight!r}."
            )
        metrics = _finite(self.predictor.metrics(scored.sums, scored.weight))
        if fitted.label and metrics["roc_auc"] is None:
            share = "no row" if metrics["recall"] is None else "every row"
            plan.notices.append(
                f"{fitted.label} holds in {share}. Is the target coded as for the fit?"
            )
        return self._record(scored, plan) | {"total_weight": scored.weight, "metrics": metrics}

    @property
    def _is_compact(self) -> bool:
        return self.model in COMPACT_MODELS

    def _run(
        self, title: str, scan: PredictScan | EvaluateScan, plan: Plan, progress: Progress
    ) -> Scored:
        with progress(title, len(plan.splits), "splits") as report:
            fan_in = fan_in_for(8 * self.features.encoding.cells)
            return plan.engine.run(scan, plan.splits, fan_in, report)

    def _record(self, scored: Scored, plan: Plan) -> Document:
        return {
            "model": self.model,
            "rows": scored.rows,
            "rows_dropped": scored.dropped.rows,
            "missing": scored.dropped.missing,
            "unseen": dict(scored.unseen),
            "notices": plan.notices,
        }


def _unseen(options: ScoringOptions) -> Unseen | None:
    return options.unseen if options.has("unseen") else None


def _finite(value: Any) -> Any:
    """A wild row's loss can be infinite."""
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    return finite(value) if isinstance(value, float) else value
