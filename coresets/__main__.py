"""The command as a process of its own."""

import os
import sys
import warnings

from coresets.engine.imports import OWN_PROCESS, ZIPPED, zipped_package


def run(*command: str) -> None:
    """The process's arguments follow any that are given."""
    if name := zipped_package():
        print(f"Error: {ZIPPED.format(name=name, where='The driver')}", file=sys.stderr)
        sys.exit(2)
    from coresets.cli.app import main

    os.environ[OWN_PROCESS] = "1"
    # PySpark warns about pandas, which nothing here hands to it.
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
    main([*command, *sys.argv[1:]])


if __name__ == "__main__":
    run()
