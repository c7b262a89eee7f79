"""R's answers to the random regressions, and the comparison of our default fits with them.

python -m tests.oracles.answers 1000 200    Compares 200 seeds, from 1000 on, with R itself.
python -m tests.oracles.answers             Stores R's answers for the tests' seeds.
"""

import json
import re
import shutil
import subprocess
import sys
import warnings
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logit, ndtri

import coresets
from coresets import errors
from tests.oracles.regressions import BINOMIAL, CATEGORIES, FUNCTIONS, NUMBERS, regression

SEEDS = range(360)
STORED = Path(__file__).with_name("answers.parquet")
TOLERANCE = 1e-3
LINKS = {"linear": np.asarray, "logistic": logit, "probit": ndtri}
# An interval this short stays clear of 0 and 1, where the link could not be undone.
LEVEL = 0.05


@dataclass(frozen=True)
class Answer:
    """R's fit, of which only the ``complaints`` are there if it failed.

    ``fitted`` and ``errors``, those of the linear predictor, are for the rows that it ``used``.
    """

    digest: str
    complaints: list[str]
    used: list[int] = field(default_factory=list)
    fitted: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    freedom: int = 0
    aliased: int = 0
    names: list[str] = field(default_factory=list)
    estimates: list[float] = field(default_factory=list)
    std_errors: list[float] = field(default_factory=list)

    def at_boundary(self, model):
        """Which rows are fitted as 0 or 1. If they are separated, they have no finite error."""
        fitted = np.array(self.fitted)
        if model == "linear":
            return np.zeros(len(fitted), bool)
        return (np.minimum(fitted, 1 - fitted) if model in BINOMIAL else fitted) < 1e-7


def has_r():
    probe = ["Rscript", "-e", "library(jsonlite); library(statmod)"]
    return shutil.which("Rscript") and subprocess.run(probe, capture_output=True).returncode == 0


def answers_of_r(cases):
    keys = "model", "formula", "weights", "variance_power"
    asked = [{key: getattr(case, key) for key in keys} | {"csv": case.csv()} for case in cases]
    command = ["Rscript", Path(__file__).with_suffix(".R")]
    answers = json.loads(subprocess.check_output(command, input=json.dumps(asked), text=True))
    return [Answer(case.digest(), **answer) for case, answer in zip(cases, answers, strict=True)]


@cache
def stored_answers():
    return [Answer(**answer) for answer in pq.read_table(STORED).to_pylist()]


def store(answers):
    table = pa.Table.from_pylist(list(map(asdict, answers)))
    doubles, singles = pa.list_(pa.float64()), pa.list_(pa.float32())
    schema = pa.schema(f.with_type(singles) if f.type == doubles else f for f in table.schema)
    pq.write_table(table.cast(schema), STORED, compression="zstd", use_dictionary=False)


def default_fit(case):
    weight = None if case.weights == "none" else "w"
    options = {"formula": case.formula, "weight": weight, "variance_power": case.variance_power}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return coresets.fit(case.model, case.table, **options)


def check(case, answer):
    """We agree with R, or refuse where it complains. Where it fails, we may do either."""
    try:
        fit = default_fit(case)
    except (errors.InputError, errors.ConvergenceError):
        if answer.complaints:
            return
        raise
    if not answer.used:
        return
    assert fit.to_dict()["rows"] == len(answer.used), "rows used"
    rows, boundary = case.table.iloc[answer.used], answer.at_boundary(case.model)
    ours, theirs = fit.predict(rows), np.array(answer.fitted)
    assert_allclose(ours[boundary], theirs[boundary], atol=TOLERANCE, err_msg="boundary")
    assert_close(ours[~boundary], theirs[~boundary], "fitted values")
    if not boundary.all():
        ours = predictor_errors(fit, case.model, rows[~boundary], answer.freedom)
        assert_close(ours, np.array(answer.errors)[~boundary], "errors of the linear predictor")
    if not answer.aliased and not boundary.any():
        check_coefficients(fit, answer)


def assert_close(ours, theirs, what):
    """With room for rounding where the value is 0."""
    assert_allclose(ours, theirs, rtol=TOLERANCE, atol=1e-9, equal_nan=False, err_msg=what)


def predictor_errors(fit, model, rows, freedom):
    if model == "linear":
        ends, distribution = fit.interval(rows, LEVEL, noise=False), stats.t(freedom)
    else:
        ends, distribution = fit.interval(rows, LEVEL), stats.norm()
    lower, upper = LINKS.get(model, np.log)(ends).T
    return (upper - lower) / (2 * distribution.ppf((1 + LEVEL) / 2))


def check_coefficients(fit, answer):
    """All of them if the names match, and else the slopes that no coding of levels can change."""
    names = list(map(our_name, answer.names))
    compared = names
    if set(map(plainly, names)) != set(map(plainly, fit.names)):
        crossed = {factor for name in names if ":" in name for factor in name.split(":")}
        compared = [name for name in names if name in NUMBERS | FUNCTIONS and name not in crossed]
    table = fit.table().rename(index=plainly)
    for name in compared:
        ours, place = table.loc[plainly(name)], names.index(name)
        estimate, error = answer.estimates[place], answer.std_errors[place]
        assert_allclose(ours.estimate, estimate, TOLERANCE, TOLERANCE * error, err_msg=name)
        assert_close(ours.std_error, error, f"the error of {name}")


def plainly(name):
    """Whichever way its arithmetic is spelt."""
    return name.replace(" ", "").replace("**", "^")


def our_name(name):
    level = re.fullmatch(rf"({'|'.join(map(re.escape, CATEGORIES))})(\w+)", name)
    return "=".join(level.groups()) if level else name.replace("Intercept", "intercept")


def compare_with_r(seeds):
    """Prints each disagreement, and returns their number."""
    cases, failures = list(map(regression, seeds)), 0
    for case, answer in zip(cases, answers_of_r(cases), strict=True):
        try:
            check(case, answer)
        except Exception as error:
            failures += 1
            print(f"{case}\n    {type(error).__name__}: {' '.join(str(error).split())[:300]}")
    print(f"{len(cases) - failures} of {len(cases)} agree with R.")
    return failures


if __name__ == "__main__":
    if sys.argv[1:]:
        first, count = map(int, sys.argv[1:])
        sys.exit(compare_with_r(range(first, first + count)) > 0)
    store(answers_of_r(list(map(regression, SEEDS))))
