import json
import os
import pty
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from coresets.cli import flags
from coresets.cli.app import app
from coresets.errors import flag
from coresets.models.catalogue import every_option
from coresets.options.groups import ScoringOptions
from tests.tables import assert_same_fit, people, write_examples, write_parts

TABLE = people(3000)
ROOT = Path(__file__).parents[2]


def test_results_go_to_standard_output_and_progress_to_standard_error(coresets, tmp_path):
    outcome = coresets("fit", "logistic", TABLE, target="y", size=500, out=tmp_path / "fit")
    model = json.loads((tmp_path / "fit" / "model.json").read_text())
    assert re.search(rf"age +{model['coefficients']['age']['estimate']:.4g}", outcome.out)
    title, trust = outcome.out.splitlines()[:2]
    assert title == "Logistic regression of y == 1"
    bound = re.fullmatch(r"Within (.*) standard errors of the fit to all rows \(measured\).", trust)
    assert model["accuracy"]["worst_distance"] <= float(bound[1]) <= 1
    assert not re.search(r" \n|\n\n\n", outcome.out)
    assert outcome.err.startswith("Scan 1: sampling, 1/1 splits")
    inspected = coresets("inspect", tmp_path / "fit").out
    assert inspected.removeprefix(outcome.out).startswith("This fit holds no input rows.")
    assert json.loads(coresets("inspect", tmp_path / "fit", "--json").out) == model
    contract = {"format_version", "model", "method", "seed", "rows", "rows_dropped", "scans"}
    assert contract <= model.keys()


def test_an_unmeasured_fit_says_so(coresets):
    coresets.fit(TABLE, size=500, scans=1)
    shown = coresets("inspect", coresets.out).out
    assert "not measured" in shown
    assert "intervals include that error" in shown


def test_every_result_can_be_printed_as_json(coresets, tmp_path):
    def printed(*arguments, **flags):
        return json.loads(coresets(*arguments, json=True, **flags).out)

    first, second, fit = (tmp_path / name for name in ("first", "second", "fit"))
    assert printed("summarize", "linear", TABLE, target="y", out=first)["rows"] == 3000
    printed("summarize", "linear", people(500, seed=1), target="y", out=second)
    assert printed("merge", first, second, out=tmp_path / "both")["rows"] == 3500
    assert printed("fit", "linear", first, out=fit) == json.loads((fit / "model.json").read_text())
    assert printed("predict", fit, TABLE, out=tmp_path / "scores")["rows_written"] == 3000


def test_the_help_shows_no_types_and_its_examples_run(coresets, tmp_path, monkeypatch):
    monkeypatch.chdir(write_examples(tmp_path / "work"))
    Path("nightly.toml").write_text(
        'model = "linear"\ntarget = "y"\ninput = "{date}"\nstore = "store"\nwindow_days = 2'
    )
    for day in (1, 2):
        write_parts(people(300, seed=day), Path(f"2026-03-0{day}"))
    for name in get_command(app).commands:
        text = coresets(name, "--help").out
        assert not re.search(r"<\w", text)
        examples = re.findall(rf"^  coresets ({name} .*)", text, re.MULTILINE)
        assert examples
        for example in examples:
            assert coresets(*shlex.split(example)).status == 0, example

    night = "nightly", "nightly.toml", "--date=2026-03-02"
    assert re.fullmatch(r"Night of 2026-03-02: Nothing is new .*\n", coresets(*night).out)
    assert json.loads(coresets(*night, "--json").out)["outcome"] == "unchanged"
    assert (
        json.loads(coresets("rollback", "store", "--to=2026-03-01", "--json").out)["date"]
        == "2026-03-01"
    )


def test_inspect_shows_a_summary_and_refuses_anything_else(coresets, tmp_path):
    assert "3,000 used" in coresets("inspect", coresets.summarize(TABLE)).out
    assert coresets("inspect", tmp_path).status == 2


def test_names_from_the_data_stay_text(coresets):
    coresets.fit(TABLE.rename(columns={"age": "[red]age[/]\x1b[2J", "city": ":smile:"}))
    shown = coresets("inspect", coresets.out).out
    assert r"[red]age[/]\x1b[2J" in shown
    assert ":smile:=Apia" in shown


def test_a_terminal_gets_a_bar(tmp_path):
    reader, terminal = pty.openpty()
    job = ["fit", "logistic", write_parts(TABLE, tmp_path / "data"), "--target=y", "--out=fit"]
    subprocess.run(
        [sys.executable, "-m", "coresets", *job],
        stderr=terminal,
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm"},
        check=True,
    )
    assert "━━━" in os.read(reader, 1 << 16).decode(errors="replace")


def test_an_ascii_locale_spells_out_what_it_cannot_print(coresets):
    coresets.fit(TABLE.rename(columns={"age": "âge"}))
    shown = subprocess.run(
        [sys.executable, "-m", "coresets", "inspect", coresets.out],
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        check=True,
    )
    assert rb"\xe2ge" in shown.stdout


def test_config_paths_start_at_the_file_and_flags_win(coresets, tmp_path):
    write_parts(TABLE, tmp_path / "data")
    config = tmp_path / "job.toml"
    config.write_text(
        'model = "logistic"\ninput = "data"\nout = "fit"\ntarget = "y"\npositive = 1\n'
        'features = ["age", "city"]\nprior_scale = 9\n'
    )
    assert coresets("fit", config=config, prior_scale=0.1).status == 0
    model = json.loads((tmp_path / "fit" / "model.json").read_text())
    assert_same_fit(model, coresets.fit(TABLE, features="age,city", prior_scale=0.1))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("prior-scale = 1", "unknown key 'prior-scale'. Did you mean 'prior_scale'?"),
        ("size = 0", "job.toml: size cannot be 0"),
        ("size =", "job.toml is not UTF-8 TOML"),
    ],
)
def test_a_bad_config_is_refused(coresets, tmp_path, line, message):
    (tmp_path / "job.toml").write_text(line)
    assert message in coresets.refusal(TABLE, config=tmp_path / "job.toml")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scans": "many"}, "--scans cannot be 'many'"),
        ({"tolerance": "nan"}, "--tolerance cannot be 'nan'"),
        ({"prior": "wide"}, "'normal', 'cauchy' or 'flat'"),
        ({"method": "levrage"}, "Did you mean 'leverage'?"),
        ({"target": None}, "--target"),
        ({"out": None}, "--out"),
        ({"out": __file__}, "is a file"),
        ({"engine": "inline", "master": "yarn"}, "--master is for Spark"),
    ],
)
def test_bad_options_are_refused_before_spark_starts(coresets, monkeypatch, options, message):
    monkeypatch.delattr("coresets.engine.spark.SparkEngine.start")
    assert message in coresets.refusal(TABLE, **{"engine": "spark"} | options)


def test_every_option_is_a_flag_and_is_in_the_reference():
    names = {parameter.name for parameter in flags.parameters(flags.of_jobs())}
    assert names | {"model", "input"} == set(every_option())
    names |= {parameter.name for parameter in flags.parameters(ScoringOptions.declared)}
    reference = (ROOT / "docs" / "reference.md").read_text()
    assert [name for name in names if f"`{flag(name)}" not in reference] == []


@pytest.mark.parametrize(("banner", "found"), [("", "none"), ('java version "1.8.0_402"', "8")])
def test_the_scripts_name_a_missing_or_old_java(tmp_path, banner, found):
    java = tmp_path / "bin" / "java"
    java.parent.mkdir()
    java.write_text(f"#!/bin/sh\necho '{banner}' >&2")
    java.chmod(0o755)
    environment = os.environ | {"JAVA_HOME": str(tmp_path)}
    demo = subprocess.run(
        [ROOT / "scripts" / "demo"], env=environment, capture_output=True, text=True
    )
    assert demo.returncode == 2
    assert demo.stderr.startswith(f"Spark needs Java 17 or later, and found {found}.")


def test_the_example_replaces_no_other_file(coresets, tmp_path):
    (tmp_path / "flights.csv").write_text("mine")
    assert "holds something else" in coresets("example", tmp_path / "flights.csv").err
    assert (tmp_path / "flights.csv").read_text() == "mine"
