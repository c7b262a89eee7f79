"""Other ids for the same rows, as another machine would give them.

Every draw is a hash of the seed and a row's id, and ids come from a hash of the file's bytes. A
salt goes into that hash. Ids that come from a ``key`` column or from a stored summary stay as they
are. Python runs this file at the start of each process that has its folder on PYTHONPATH.
"""

import os
import sys
from functools import partial
from importlib.abc import Loader
from importlib.machinery import PathFinder
from pathlib import Path

VARIABLE = "CORESETS_TEST_SALT"


def environment(salt):
    """The variables that salt a new process."""
    paths = filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")])
    return {VARIABLE: salt, "PYTHONPATH": os.pathsep.join(paths)}


def add_salt(source):
    from coresets.summaries.hashing import stable_hash

    source.stable_hash = partial(stable_hash, os.environ[VARIABLE])


class SaltingLoader(Loader):
    def __init__(self, plain):
        self.plain = plain

    def exec_module(self, module):
        self.plain.exec_module(module)
        add_salt(module)


class SaltingFinder:
    """Waits for the module's first use, since some tests check what a process imports."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        if name != "coresets.data.source":
            return None
        if spec := PathFinder.find_spec(name, path, target):
            spec.loader = SaltingLoader(spec.loader)
        return spec


if __name__ == "sitecustomize" and os.environ.get(VARIABLE):
    sys.meta_path.insert(0, SaltingFinder)
