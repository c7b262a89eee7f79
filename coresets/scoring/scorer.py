"""The jobs behind ``predict`` and ``evaluate``. Each makes one scan, and returns its record."""

from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

from coresets.data.encoding import Encoding
from coresets.data.reader import Reader
from coresets.data.schema import Feature, Schema, matching
from coresets.data.spelling import spelt
from coresets.data.splits import Split
from coresets.engine.scan import Scan, fan_in_for
from coresets.errors import EmptyInputError, InputError, listing, suggestion
from coresets.options.groups import ScoringOptions
from coresets.scan.inputs import Plan, open_input
from coresets.scan.scanner import Progress
from coresets.scan.summary import Summary
from coresets.scoring.features import Features, Unseen
from coresets.scoring.predictor import Predictor
from coresets.scoring.scans import EvaluateScan, PredictScan, Scored
from coresets.store.folder import named
from coresets.store.formats import Document, finite
from coresets.store.predictions import check_destination, drafted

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
        features = Features.of(summary.schema, encoding, summary.profile)
        return cls(summary.model, summary.schema, features, predictor)

    def predict(self, options: ScoringOptions, progress: Progress, data: object) -> Document:
        if options.has("weight"):
            raise InputError("--weight has no effect on predictions. Leave it out, or --keep it.")
        check_destination(out := named(options.out))
        table, schema = open_input(options, data, like=self.fitted), self.features.schema
        if unmet := [pattern for pattern in options.keep if not matching([pattern], table.types)]:
            hint = suggestion(unmet[0], table.types)
            raise InputError(f"--keep: {table.name} has no column {unmet[0]!r}. {hint}")
        keep = [spelt(name, schema.required) for name in matching(options.keep, table.types)]
        outputs = list(self.predictor.columns(self.features.encoding.no_rows()))
        if clashes := listing(name for name in keep if spelt(name, outputs) in outputs):
            raise InputError(f"--keep: the predictions have their own {clashes}. Leave it out.")
        plan = table.plan(schema := replace(schema, keep=tuple(keep)))
        with drafted(out) as draft:
            is_dropping = options.missing == "drop"
            scan = PredictScan(*self._scoring(schema, options), draft.folder, is_dropping)
            scored = self._run("Predicting", scan, plan, progress)
            record = self._record(scored, plan) | {"columns": keep + outputs}
            draft.finish(record, scored.files)
        return record | {"rows_written": sum(scored.files.values())}

    def evaluate(self, options: ScoringOptions, progress: Progress, data: object) -> Document:
        """Rows are weighted as for the fit if they have that column, or else as the options say."""
        if given := list(filter(options.has, ("out", "keep"))):
            raise InputError(f"--{given[0]} is for predict. Leave it out.")
        fitted, schema = self.fitted, self.features.schema
        table = open_input(options, data, like=fitted)
        weight = options.weight
        if weight is None and fitted.weight and spelt(fitted.weight, table.types) in table.types:
            weight = fitted.weight
        response = [Feature(fitted.response, "number")] if fitted.response else []
        features = (*schema.features, *response)
        schema = replace(schema, features=features, label=fitted.label, weight=weight)
        plan = table.plan(schema)
        scan = EvaluateScan(*self._scoring(schema, options))
        scored = self._run("Evaluating", scan, plan, progress)
        if not scored.rows:
            causes = listing({**scored.dropped.missing, **scored.unseen}) or "--where"
            raise EmptyInputError(f"No row of {table.name} can be scored. Check {causes}.")
        if weight != fitted.weight:
            notice = f"The fit had the weight {fitted.weight!r}, and these rows {weight!r}."
            plan.notices.append(notice)
        metrics = _finite(self.predictor.metrics(scored.sums, scored.weight))
        plan.notices.extend(self.predictor.notices(metrics))
        return self._record(scored, plan) | {"total_weight": scored.weight, "metrics": metrics}

    def _scoring(
        self, schema: Schema, options: ScoringOptions
    ) -> tuple[Reader, Features, Predictor, Unseen | None]:
        reader = Reader(schema, options.missing or "drop", self.predictor.is_compact)
        return reader, self.features, self.predictor, options.unseen

    def _run(self, title: str, scan: Scan[Split, Scored], plan: Plan, progress: Progress) -> Scored:
        with progress(title, len(plan.splits), "splits") as report:
            fan_in = fan_in_for(8 * self.features.encoding.cells)
            return plan.engine.run(scan, plan.splits, fan_in, report)

    def _record(self, scored: Scored, plan: Plan) -> Document:
        lost = {"rows_dropped": scored.dropped.rows, "missing": scored.dropped.missing}
        counts = {"rows": scored.rows, **lost, "unseen": dict(scored.unseen)}
        return {"model": self.model, **counts, "notices": plan.notices}


def _finite(value: Any) -> Any:
    """A wild row's loss can be infinite."""
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    return finite(value) if isinstance(value, float) else value
