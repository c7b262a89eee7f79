"""The targets and columns that cannot be fitted, and what is said of them."""

import numpy as np

from coresets.arrays import MOST_NARROW
from coresets.data.label import response
from coresets.data.notices import lost_class
from coresets.errors import InputError, listing
from coresets.scan.summary import Sampled, Summary
from coresets.solvers.collinear import Relations, beyond_precision, only_by_prior
from coresets.solvers.corrected import CorrectedLoss
from coresets.solvers.flat import relations_in
from coresets.solvers.prior import Prior

# The typical size of a column whose far rows leave only rounding of the others' squares.
_FAR = 1e-5


def can_be_fitted(summary: Sampled) -> bool:
    """Whether the coreset has every class and two at least, or else a response above 0."""
    rows, schema = summary.coreset.rows, summary.schema
    if (classes := summary.encoding.classes) is not None:
        return len(np.unique(classes.codes(rows[classes.column]))) == max(len(classes.levels), 2)
    y = response(schema.target_rule, rows)
    return bool(y.any() and np.any(y < summary.encoding.highest))


def check_target(summary: Sampled) -> None:
    profile, target, outcome = summary.profile, summary.schema.target, summary.schema.outcome
    if outcome is None:
        _check_label(summary)
    elif outcome.kind == "class":
        if len(classes := profile.levels[outcome.column].labels) < 2:
            raise InputError(
                f"The target {target!r} has one class only, {classes[0].as_py()!r}. Add the others."
            )
    elif not 0 < profile.positive_weight < (1 - 1e-12) * outcome.highest * profile.weight:
        always = f"equal to {outcome.trials!r}" if profile.positive_rows else "0"
        raise InputError(
            f"The target {target!r} is {always} in all {profile.rows:,} rows, so there is nothing "
            "to fit. Check --target, or add rows in which it is not."
        )
    if not can_be_fitted(summary):
        missed = "one class" if has_classes(summary) else "every value above 0"
        raise InputError(
            f"The coreset missed {missed} of {target!r} altogether. "
            "Use --method=anchored, or a larger --size."
        )


def has_classes(summary: Summary) -> bool:
    """Whether the target is not a count or an amount."""
    return summary.encoding.classes is not None or summary.encoding.highest == 1


def separated(summary: Summary) -> str:
    """The start of a sentence about separation."""
    return f"The {'classes' if has_classes(summary) else 'zeros of the target'} are separated"


def _check_label(summary: Sampled) -> None:
    label, target, profile = summary.schema.label, summary.schema.target, summary.profile
    if profile.positive_rows in (0, profile.rows) and not profile.has_shares(summary.schema):
        if loss := lost_class(profile):
            raise InputError(
                f"{loss}, which leaves the target {target!r} one class only. Such a column gives "
                "the target away: leave it out with --exclude, or fill in its gaps."
            )
        values = sorted(summary.coreset.rows[target].unique().to_pylist())
        raise InputError(
            f"The target {target!r} has one class only: {label} holds in "
            f"{'all' if profile.positive_rows else 'none'} of the {profile.rows:,} rows. "
            f"Its values include {listing(values)}. Check --positive, or add the other class."
        )


def check_identified(
    summary: Sampled, loss: CorrectedLoss, prior: Prior
) -> tuple[list[str], list[str]]:
    """Notices where only a prior tells columns apart, and warnings where the rows would, if sums of
    squares could hold their differences. If far rows are the cause, a flat prior is refused."""
    if prior.family == "flat" and prior.held is None:
        return [], []
    names, columns = summary.fitted.names, loss.columns
    places = [j for j in relations_in(loss, summary.has_intercept).collinear.tolist() if j > 0]
    numbers = [j for j in places if not columns.is_step[j]]
    # A spline's columns are tiny in most rows, which is no sign of far ones.
    of_bases = summary.schema.formula.of_bases if summary.schema.formula else ()
    far = [j for j in numbers if columns.typical[j] < _FAR and names[j] not in of_bases]
    if len(numbers) > 1 and (blurred := far or _inexact(summary, numbers, places)):
        warning = beyond_precision(listing(names[j] for j in blurred))
        if far and prior.family == "flat":
            raise InputError(warning)
        return [], [warning]
    if prior.family == "flat" or not places:
        return [], []
    where = "" if summary.sees_all else " in the coreset"
    return [only_by_prior(listing(names[j] for j in places), where)], []


def _inexact(summary: Sampled, numbers: list[int], collinear: list[int]) -> list[int]:
    """Those numbers that only seem collinear, since they differ by too little."""
    if len(collinear) > MOST_NARROW:
        return []
    places, x = [0, *collinear], summary.block.x
    chosen = np.column_stack([x @ np.eye(1, x.width, j)[0] for j in places])
    exact = Relations.of_rows(chosen, summary.fitted.rounding()[places]).collinear
    return [j for j in numbers if j not in np.take(places, exact)]
