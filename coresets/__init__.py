"""Full-data statistical fits from a few scans, with coresets and sketches on Spark.

The names in ``__all__`` are public, with those of ``coresets.sklearn`` and ``coresets.ml``.
Everything else may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from coresets.api import *  # noqa: F403

__version__ = "0.1.0"
__all__ = ["__version__", "fit", "load", "merge", "summarize"]  # noqa: F405
__all__ += ["LinearFit", "LogisticFit", "MixtureFit", "NetworkFit", "Summary"]  # noqa: F405
__all__ += ["ConvergenceError", "LogLinearFit", "MultinomialFit", "ProbitFit"]  # noqa: F405


def __getattr__(name: str) -> object:
    """Executors and ``--help`` import this package too, so the rest waits until it is used."""
    if name not in __all__:
        raise AttributeError(f"module 'coresets' has no attribute {name!r}")
    return getattr(import_module("coresets.api"), name)
