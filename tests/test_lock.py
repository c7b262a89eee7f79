"""``requirements.lock`` pins all that ``setup.cfg`` asks for. ``scripts/lock`` mends it."""

from configparser import ConfigParser
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]


def requirements(text):
    return [Requirement(line) for line in text.splitlines() if line and not line.startswith("#")]


def declared():
    (setup := ConfigParser()).read(ROOT / "setup.cfg")
    lists = setup["options"]["install_requires"], *setup["options.extras_require"].values()
    return requirements("\n".join(lists))


def pins():
    return requirements((ROOT / "requirements.lock").read_text())


def test_the_lock_has_exact_versions_and_no_addresses():
    assert [pin for pin in pins() if [s.operator for s in pin.specifier] != ["=="]] == []


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13", "3.14"])
@pytest.mark.parametrize("platform", ["linux", "darwin"])
def test_the_lock_satisfies_setup_cfg(python, platform):
    machine = {
        "python_version": python,
        "python_full_version": f"{python}.0",
        "sys_platform": platform,
    }
    versions = {
        canonicalize_name(pin.name): next(iter(pin.specifier)).version
        for pin in pins()
        if pin.marker is None or pin.marker.evaluate(machine)
    }
    for wanted in declared():
        assert versions[canonicalize_name(wanted.name)] in wanted.specifier, wanted
