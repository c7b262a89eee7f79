"""What a process that is all ours sees to before its imports."""

import os
import sys
from importlib.util import find_spec
from zipimport import zipimporter

# Set by the command, and inherited by the workers of a Spark that it starts.
OWN_PROCESS = "SPARK_CORESETS_COMMAND"
_COMPILED = ("numpy", "pyarrow", "scipy")
ZIPPED = (
    "{where} finds {name} in a zip, from which compiled code cannot be imported. Take it out of "
    "--py-files, and ship it with --archives: see docs/cluster.md."
)


class _NoPandas:
    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def spare_pandas() -> None:
    """pyarrow looks for pandas once, as it makes its first array. Importing that takes longer than
    a small fit, so let it find none."""
    if OWN_PROCESS in os.environ:
        import pyarrow

        sys.meta_path.insert(0, finder := _NoPandas())
        try:
            pyarrow.array([])
        finally:
            sys.meta_path.remove(finder)


def zipped_package() -> str | None:
    """spark-submit puts its --py-files on the driver's path too."""
    loaders = {name: getattr(find_spec(name), "loader", None) for name in _COMPILED}
    return next((name for name in loaders if isinstance(loaders[name], zipimporter)), None)
