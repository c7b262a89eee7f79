"""A default fit that is wrong is not a success, and what it summed is kept."""

import json
import pickle
import re

import pytest

from coresets import ConvergenceError, fit, load, summarize
from coresets.fits.accuracy import Accuracy, Distance
from coresets.flows import jobs
from coresets.solvers import newton
from tests.flows.days import days_of, distance

DAYS = days_of()
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def gone(tmp_path):
    """The folders of the days' summaries, which know of no rows to read again."""
    for number, day in enumerate(DAYS):
        summarize("logistic", day, target="y", size=100, out=tmp_path / f"day-{number}")
    return sorted(tmp_path.glob("day-*"))


def test_the_command_prints_the_fit_and_the_remedy_and_exits_with_3(coresets, gone, tmp_path):
    status, out, err = coresets("fit", "logistic", *gone, rows=True, out=tmp_path / "fit")
    error = err.splitlines()[-1]
    assert (status, err.count("Error: ")) == (3, 1)
    assert "kind=q" in out
    assert all(words in error for words in (str(gone[0]), "--size", f"written to {tmp_path}/fit"))
    enough = int(re.search(r"--tolerance (\d+)", error)[1])
    accepted = load(coresets.folder_of("fit", "logistic", tmp_path / "fit", tolerance=enough))
    assert distance(accepted, DAYS) < enough


def test_a_failed_fit_never_replaces_an_earlier_one(coresets, gone):
    out = coresets.folder_of("fit", "logistic", gone[0])
    earlier = load(out).to_dict()
    for _ in range(2):
        status, printed, err = coresets("fit", "logistic", *gone, "--json", out=out)
        assert (status, f"written to {out}.failed" in err) == (3, True)
    assert load(out).to_dict() == earlier
    assert load(f"{out}.failed").to_dict() == json.loads(printed)


def test_python_raises_an_error_that_has_the_fit_and_pickles_without_its_rows(gone, tmp_path):
    with pytest.raises(RuntimeError, match=r"Raise `size` .* `tolerance=\d+`") as raised:
        fit("logistic", gone, out=tmp_path / "fit")
    error = pickle.loads(pickle.dumps(raised.value))
    assert (type(error), str(error)) == (ConvergenceError, str(raised.value))
    assert fit("logistic", raised.value.fit, scans=1).to_dict()["rows"] == 24_000
    assert error.fit.to_dict() == raised.value.fit.to_dict()
    with pytest.raises(ValueError, match="without its rows"):
        error.fit.with_rows()
    assert not (tmp_path / "fit" / "summary.parquet").exists()


def test_what_is_named_is_obeyed(gone):
    with pytest.warns(UserWarning, match="not close"):
        fit("logistic", gone, scans=5)
    fit("logistic", DAYS[0], target="y", size=100, method="uniform")


def test_a_direct_fit_fails_if_it_runs_out_of_scans():
    options = {"model": "logistic", "target": "y", "size": 100, "max_scans": 1}
    with pytest.raises(ConvergenceError, match="`max_scans`"):
        fit(data=DAYS[0], **options)
    given, rows = jobs.arguments(DAYS[0], options)
    with pytest.raises(ConvergenceError) as raised:
        jobs.fit_each(given, [{}, {"l2": 1e-5}], rows)
    assert len(raised.value.fits) == 2


def test_a_fit_whose_solver_has_stalled_fails(monkeypatch):
    _, *others = newton.minimise.__defaults__
    monkeypatch.setattr(newton.minimise, "__defaults__", (1, *others))
    with pytest.raises(ConvergenceError, match="The solver did not converge"):
        fit("logistic", DAYS[0][:500], target="y", tolerance=100)


@pytest.mark.parametrize(
    ("source", "worst", "estimate", "tolerance", "scans", "fails"),
    [
        ("sampling error", 0.1, 0.05, 0.1, 0, False),
        ("sampling error", 0.5, 0.05, 0.1, 0, True),
        ("sampling error", 0.5, 0.05, 5, 0, False),
        ("fit", 0.9, 0.9, 0.01, 2, False),
        ("fit", 1.1, 0.01, 0.01, 2, True),
        ("anchor", 9, 0.01, 0.1, 2, False),
        ("anchor", 9, 0.01, 0.1, 12, True),
        ("anchor", 9, 0.5, 0.1, 2, True),
    ],
)
def test_the_rule(source, worst, estimate, tolerance, scans, fails):
    found = Distance(estimate, worst, "x")
    assert Accuracy.of(found, source, estimate, tolerance, stalled=False).fails(scans) == fails
