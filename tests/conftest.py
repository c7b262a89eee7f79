import json
import os
import uuid
from contextlib import ExitStack, nullcontext
from functools import cache
from itertools import count
from threading import Lock
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import settings

from benchmarks import servers
from coresets.cli.app import main
from coresets.data import source
from coresets.flows.stored import fit_in
from coresets.store.nightly import Store
from tests.salted import sitecustomize as salting
from tests.tables import write_parts

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--salt", help="Give the rows other ids, and so every test another draw.")


def pytest_configure(config):
    if salt := config.getoption("salt"):
        os.environ.update(salting.environment(salt))
        salting.add_salt(source)


def pytest_report_header():
    salt = os.environ.get(salting.VARIABLE)
    return [f"salt of the rows' ids: {salt}"] if salt else []


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes every test that needs a JVM, while the other gets on with the rest."""
    for item in (item for item in items if item.get_closest_marker("spark")):
        item.add_marker(pytest.mark.xdist_group("spark"))


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


class Command:
    """Runs ``coresets`` in this process. Keyword arguments become flags."""

    def __init__(self, folder, capsys):
        self.folder, self.capsys, self.numbers = folder, capsys, count()
        self.out = None

    def __call__(self, *arguments, **flags):
        arguments = [str(self._stored(argument)) for argument in arguments]
        for name, value in flags.items():
            value = ",".join(value) if isinstance(value, list) else value
            flag = f"--{name.replace('_', '-')}"
            arguments += [flag if value is True else f"{flag}={value}"] * (value is not None)
        self.capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        return Outcome(stop.value.code, *self.capsys.readouterr())

    def folder_of(self, *arguments, **flags):
        """Run a job that must succeed, and return the folder that it wrote."""
        self.out = flags.pop("out", self.folder / f"out-{next(self.numbers)}")
        outcome = self(*arguments, out=self.out, **flags)
        assert outcome.status == 0, outcome.err
        return self.out

    def model_of(self, model, *inputs, **flags):
        """The ``model.json`` of a fit."""
        folder = self.folder_of("fit", model, *inputs, **flags)
        return json.loads((folder / "model.json").read_text())

    def fit(self, *inputs, **flags):
        return self.model_of("logistic", *inputs, **{"target": "y"} | flags)

    def summarize(self, *inputs, **flags):
        return self.folder_of("summarize", "logistic", *inputs, **{"target": "y"} | flags)

    def refusal(self, *inputs, **flags):
        """The message with which a logistic fit is refused."""
        return self.refusal_of("fit", "logistic", *inputs, **{"target": "y"} | flags)

    def refusal_of(self, *arguments, **flags):
        out = self.folder / "refused"
        outcome = self(*arguments, **{"out": out} | flags)
        assert (outcome.status, outcome.out, out.exists()) == (2, "", False), outcome.err
        assert outcome.err.count("Error: ") == 1
        return outcome.err.splitlines()[-1]

    def _stored(self, argument):
        if isinstance(argument, pd.DataFrame):
            return write_parts(argument, self.folder / f"table-{next(self.numbers)}")
        return argument


@pytest.fixture
def coresets(tmp_path, capsys):
    return Command(tmp_path, capsys)


@pytest.fixture(scope="session")
def _clouds(tmp_path_factory):
    """Starts each kind of store when it is first asked for."""
    with ExitStack() as stack:
        yield cache(lambda start: stack.enter_context(start(tmp_path_factory.mktemp("store"))))


@pytest.fixture
def cloud(request, _clouds, monkeypatch):
    """A real store, S3 unless the test names others, with the environment that leads to it."""
    start = getattr(servers, getattr(request, "param", "moto"))
    if start is servers.azurite and not servers.program("azurite-blob"):
        pytest.skip("Azurite is not installed: run scripts/services azurite.")
    found = _clouds(start)
    for name, value in found.environment.items():
        monkeypatch.setenv(name, value)
    yield found
    found.relay.reset()


@pytest.fixture
def at_each_write(cloud):
    """Holds each write back while a function looks at the store, which is then just as a kill
    would leave it. It gives the list of what the function returns or raises."""

    def watch(look):
        seen, lock = [], Lock()
        pa.set_io_thread_count(64)  # The writes that wait must leave Arrow a thread to look with.

        def judge(request):
            with lock if request.is_write else nullcontext():
                try:
                    seen.extend([look()] if request.is_write else [])
                except Exception as error:
                    seen.append(repr(error))

        cloud.relay.judge = judge
        return seen

    return watch


@pytest.fixture
def stored_model(cloud, key):
    """Loads it round the relay. Arrow cannot connect to S3 while a request is held back."""
    (store := Store.at(cloud.direct(key))).ledger()
    return lambda: fit_in(store.result()).to_dict()


@pytest.fixture
def key():
    """A folder in the store that no other test uses."""
    return uuid.uuid4().hex[:8]


@pytest.fixture(scope="session")
def spark():
    """The one SparkContext of the tests: two cores, and up to three attempts at each task."""
    from coresets.engine.spark import SparkEngine

    engine = SparkEngine.start("local[2,3]")
    context = engine.context.result()
    yield engine
    context.stop()


@pytest.fixture(scope="session")
def session(spark, tmp_path_factory):
    from pyspark.sql import SparkSession

    settings = {"spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse"))}
    return SparkSession.builder.config(
        map=settings | {"spark.sql.shuffle.partitions": 2}
    ).getOrCreate()


@pytest.fixture
def spark_set(session):
    """Gives the session with some of its ``spark.sql`` settings changed, for one test."""
    changed = []

    def with_settings(settings):
        for key, value in settings.items():
            changed.append(f"spark.sql.{key}")
            session.conf.set(changed[-1], value)
        return session

    yield with_settings
    for key in changed:
        session.conf.unset(key)
