"""Every example in the manual runs and prints what is shown, and every link leads somewhere."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from coresets.example import write_flights
from tests.manual import BLOCK, FIRST_PAGES, PAGES, ROOT, examples
from tests.tables import write_examples

ON_SPARK = {"cluster.md", "input.md", "python.md", "switching.md"}
FILES = {"toml": "sketch.toml", "csv": "changes.csv", "json": "prior.json"}


@pytest.fixture
def work(tmp_path, monkeypatch):
    monkeypatch.chdir(folder := write_examples(tmp_path / "work"))
    write_flights(folder / "flights.csv")
    for name in ("conf", "jobs"):
        shutil.copytree(ROOT / name, folder / name)


@pytest.mark.usefixtures("work")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.spark] * (page.name in ON_SPARK))
        for page in PAGES
        if examples(page) and page not in FIRST_PAGES
    ],
)
def test_the_examples_print_what_is_shown(page, coresets, capsys, request):
    if page.name in ON_SPARK:
        request.getfixturevalue("session")
    names = {}
    for example in examples(page):
        capsys.readouterr()
        if example.kind in FILES:
            Path(FILES[example.kind]).write_text(example.code)
        elif example.kind == "python":
            exec(with_whole_paths(example.code), names)
            example.check(capsys.readouterr().out)
        elif example.kind != "r":
            lines = example.code.replace("\\\n", "").splitlines()
            statuses, outs, errs = zip(*(run(line, coresets) for line in lines), strict=True)
            assert max(statuses) == example.status, errs
            example.check("".join(outs), "".join(errs))


def with_whole_paths(code):
    """The shared JVM has another working folder."""
    paths = r'"(clicks|checkpoint|flights.parquet)"'
    return re.sub(paths, lambda path: repr(str(Path(path[1]).absolute())), code)


def run(line, coresets):
    line = line.replace("$PWD", str(Path.cwd())).replace("\\`", "`")
    program, *arguments = shlex.split(line, comments=True)
    if program == "coresets":
        return coresets(*arguments)
    environment = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1"}
    done = subprocess.run([program, *arguments], env=environment, capture_output=True, text=True)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed.")
@pytest.mark.usefixtures("work")
def test_r_prints_what_is_shown():
    [example] = (own for page in PAGES for own in examples(page) if own.kind == "r")
    example.check(subprocess.check_output(["Rscript", "-"], input=example.code, text=True))


def test_the_notebook_prints_what_it_holds(tmp_path):
    def texts(notebook):
        outputs = (own for cell in notebook.cells for own in cell.get("outputs", ()))
        text = "".join(own.get("text") or own.data["text/plain"] for own in outputs)
        # The measured distance depends on the draw, and a stored output cannot leave it out.
        return re.sub(r"Within 0\.\d+", "Within", text).split()

    notebook = nbformat.read(ROOT / "docs" / "flights.ipynb", as_version=4)
    stored = texts(notebook)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert texts(notebook) == stored


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
