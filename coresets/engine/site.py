"""A site's own Spark, which comes with its own PySpark and settings."""

import os
import re
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from coresets.errors import InputError

_CONF_FOLDERS = ("SPARK_CONF_DIR", "HADOOP_CONF_DIR", "YARN_CONF_DIR")
_DRIVER_MEMORY = re.compile(r"^[^#\n]*driver[.-]memory\b", re.MULTILINE)


def under_spark_submit() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def has_settings(*names: str) -> bool:
    """Whether a JVM that starts here would find one of these files of settings."""
    return any((folder / name).is_file() for folder in _conf_folders() for name in names)


def sets_driver_memory() -> bool:
    files = (folder / "spark-defaults.conf" for folder in _conf_folders())
    texts = [file.read_text(errors="replace") for file in files if file.is_file()]
    texts.append(os.environ.get("PYSPARK_SUBMIT_ARGS", ""))
    return "SPARK_DRIVER_MEMORY" in os.environ or any(map(_DRIVER_MEMORY.search, texts))


def _conf_folders() -> list[Path]:
    folders = [Path(os.environ[name]) for name in _CONF_FOLDERS if os.environ.get(name)]
    return [*folders, Path(home, "conf")] if (home := os.environ.get("SPARK_HOME")) else folders


def own_home() -> Path | None:
    """``SPARK_HOME``, unless that is the PySpark which Python would import anyway."""
    if not (home := os.environ.get("SPARK_HOME")):
        return None
    spec = find_spec("pyspark")
    is_installed = (
        spec and spec.origin and Path(spec.origin).parent.resolve() == Path(home).resolve()
    )
    return None if is_installed else Path(home)


def import_pyspark() -> None:
    """Each PySpark can drive only the Spark that it came with."""
    if (home := own_home()) is None or under_spark_submit():
        return
    if not list(home.glob("python/lib/py4j-*.zip")):
        raise InputError(f"SPARK_HOME is {home}, which holds no Spark. Correct it, or unset it.")
    if "pyspark" not in sys.modules:
        import findspark

        findspark.init(str(home))
        if not (home / "python" / "pyspark" / "__init__.py").exists():  # As pip lays it out.
            sys.path.insert(0, str(home / "python" / "lib" / "pyspark.zip"))
    jars = (re.search(r"-(\d+\.\d+)\.", jar.name) for jar in home.glob("jars/spark-core_*.jar"))
    site, ours = next((m[1] for m in jars if m), None), import_module("pyspark").__version__
    if site and not ours.startswith(f"{site}."):
        raise InputError(
            f"SPARK_HOME holds Spark {site}, and this process has imported PySpark {ours}. Call "
            "findspark.init() before importing it, or unset SPARK_HOME."
        )
