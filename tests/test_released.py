"""The released interface may grow, and may never shrink or change.

``released.json`` is what ``interface`` gave for the released code, with its config keys.
"""

import inspect
import json
from pathlib import Path

import pytest
from typer.main import get_command

import coresets
from coresets import ml, sklearn
from coresets.cli.app import app
from tests.tables import blobs, homes, people, visits

RELEASED = Path(__file__).with_name("released.json")


def fits():
    """Between them, they have every key of ``model.json``."""
    table = people(600).assign(w=1.5)
    yield coresets.fit("logistic", table, target="y", size=100, weight="w", where="age > 20")
    yield coresets.fit("logistic", table, target="y", posterior="mcmc", chains=2, draws=10)
    yield coresets.fit("linear", homes(300), target="y", method="srht", size=64, prior="normal")
    yield coresets.fit("gmm", blobs(100)[0], components=2, restarts=1)
    yield coresets.fit("network", visits(600), family="mixed", prior="normal")


def key_paths(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield from key_paths(item, f"{path}/{key}")
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        yield from key_paths(value[0], path)
    else:
        yield path


def calls(name, function):
    """Each parameter, with its default and, if it can be given by position, its place."""
    yield name
    for place, own in enumerate(inspect.signature(function).parameters.values()):
        at = f" at {place}" * (own.kind in (own.POSITIONAL_OR_KEYWORD, own.VAR_POSITIONAL))
        yield f"{name}({own.replace(annotation=own.empty)}{at})"


def members(name, thing):
    """The public ones that this package defines, and those that fitting has set."""
    ours = [kind for kind in type(thing).__mro__ if kind.__module__.startswith("coresets")]
    for member in {*vars(thing), *(member for kind in ours for member in vars(kind))}:
        if not member.startswith("_") and not member.endswith("_request"):
            value = getattr(thing, member)
            is_method = inspect.ismethod(value)
            yield from calls(f"{name}.{member}", value) if is_method else [f"{name}.{member}"]


def interface():
    for name, command in get_command(app).commands.items():
        arguments = [own for own in command.params if own.param_type_name == "argument"]
        yield " ".join(["coresets", name, *(own.name.upper() for own in arguments)])
        for own in (own for own in command.params if own not in arguments):
            yield f"coresets {name} {own.opts[0]}" + " VALUE" * (not own.is_flag)
    for name in ("fit", "summarize", "merge", "load"):
        yield from calls(name, getattr(coresets, name))
    yield from members("Summary", coresets.summarize("linear", target="y"))
    for fit in fits():
        yield from members(type(fit).__name__, fit)
        yield from key_paths(document := fit.to_dict(), f"model.json of {document['model']}: ")
    table = people(100)
    for name in sklearn.__all__:
        kind = getattr(sklearn, name)
        yield from calls(f"sklearn.{name}", kind)
        yield from members(f"sklearn.{name}", kind().fit(table[["age"]], table.y + 1))
    for name in ml.__all__:
        stage = getattr(ml, name)()
        yield f"ml.{name} is saved as {type(stage).__module__}.{type(stage).__name__}"
        yield from (f"ml.{name}.{parameter.name}" for parameter in stage.params)


def test_all_that_was_released_is_still_there():
    released = json.loads(RELEASED.read_text())["interface"]
    assert sorted(set(released) - set(interface())) == []


@pytest.mark.parametrize("command", ["fit", "nightly"])
def test_every_released_config_key_is_still_known(coresets, tmp_path, command):
    def complaint(key):
        (config := tmp_path / "job.toml").write_text(f"{key} = {{}}")
        arguments = [config, "--date=2024-03-01"] if command == "nightly" else ["--config", config]
        return coresets(command, *arguments).err

    keys = json.loads(RELEASED.read_text())[f"keys of {command}"]
    assert [key for key in [*keys, "colour"] if "unknown key" in complaint(key)] == ["colour"]
