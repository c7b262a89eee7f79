"""Every example in the manual runs, and every link in it leads somewhere."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from benchmarks.datasets import TASKS
from tests.tables import blobs, homes, people, policies, visits, write_parts

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
ON_SPARK = {"cluster.md", "input.md", "python.md"}


def examples(page):
    """Those that call ``scripts/`` set a machine up, and have tests of their own."""
    found = BLOCK.findall(page.read_text())
    return [(kind, code) for kind, code in found if not code.startswith("scripts/")]


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    TASKS["Flights"].path(folder / "build")
    shutil.copytree(ROOT / "conf", folder / "conf")
    shutil.copytree(ROOT / "jobs", folder / "jobs")
    write_parts(people(1000).rename(columns={"y": "clicked"}), folder / "clicks", 2)
    write_parts(policies(1000), folder / "policies")
    write_parts(visits(500), folder / "visits")
    write_parts(blobs(200)[0].assign(id=range(200)), folder / "sensors")
    sales = homes(600).rename(columns={"y": "price"}).assign(id=range(600))
    sales.loc[17, "city"] = "Oslo"
    (folder / "sales").mkdir()
    sales[:300].to_parquet(folder / "sales" / "2025.parquet", index=False)
    sales[300:].to_parquet(folder / "sales" / "2026.parquet", index=False)
    sales[:5].to_csv(folder / "old-versions.csv", index=False)
    sales[:5].assign(price=100).to_csv(folder / "new-versions.csv", index=False)
    return folder


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.spark] * (page.name in ON_SPARK))
        for page in PAGES
        if examples(page)
    ],
)
def test_the_examples_run(page, tables, coresets, tmp_path, monkeypatch, request):
    monkeypatch.chdir(shutil.copytree(tables, tmp_path / "work"))
    if page.name in ON_SPARK:
        request.getfixturevalue("session")
    files = {"toml": "sketch.toml", "csv": "changes.csv", "json": "prior.json"}
    for kind, code in (example for example in examples(page) if example[0] in files):
        Path(files[kind]).write_text(code)
    for kind, code in examples(page):
        if kind == "python":
            # The shared JVM has another working folder.
            exec(
                re.sub(r'"(clicks|checkpoint)"', lambda m: repr(str(Path(m[1]).absolute())), code),
                {},
            )
        for line in code.replace("\\\n", "").splitlines() if kind == "sh" else ():
            run(line, coresets)
    if Path("prior.json").exists():
        assert coresets.model_of("linear", "current", prior_file="prior.json")["rows"] == 600


def run(line, coresets):
    program, *arguments = shlex.split(
        line.replace("$PWD", str(Path.cwd())).replace("\\`", "`"), comments=True
    )
    if program == "coresets":
        outcome = coresets(*arguments)
        assert outcome.status == 0, (line, outcome.err)
    elif program != "source":
        subprocess.run(
            [program, *arguments], check=True, env=os.environ | {"SPARK_LOCAL_IP": "127.0.0.1"}
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
