"""The modules that pickles of earlier releases name.

Such a pickle has a fit's stored files, beside whatever the fit had worked out from them. The files
are all that is needed, so the rest is unpickled as objects that do nothing.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "coresets.fits.linear": "coresets.models.linear.fit",
    "coresets.fits.logistic": "coresets.models.glm.fit",
    "coresets.fits.mixture": "coresets.models.mixture.fit",
    "coresets.fits.network": "coresets.models.network.fit",
    "coresets.fits.summary": "coresets.api.summary",
}
_GONE = [f"coresets.models.{name}" for name in ("corrected", "logistic", "posterior", "prior")]
_GONE += ["coresets.models.network.inference"]
# These modules have become packages.
_GONE_FROM = {"glm": ["Pointwise"], "linear": ["LeastSquares", "LinearPosterior"]}


class _Discarded(dict[str, Any]):
    """Of a summary's options, it keeps those that were given."""

    def __init__(self, *values: object) -> None:
        super().__init__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.update({n: state["__dict__"][n] for n in state.get("__pydantic_fields_set__", ())})


class _Finder:
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        is_gone = f"{name}.".startswith("coresets.pipeline.")
        is_former = is_gone or name in _MOVED or name in _GONE
        return ModuleSpec(name, self, is_package=True) if is_former else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def found(name: str) -> object:
            if name.startswith("__"):
                raise AttributeError(name)
            home = _MOVED.get(module.__name__)
            return getattr(import_module(home), name) if home else _Discarded

        vars(module)["__getattr__"] = found
        for package, names in _GONE_FROM.items():
            vars(import_module(f"coresets.models.{package}")).update(
                dict.fromkeys(names, _Discarded)
            )


def install() -> None:
    sys.meta_path.append(_Finder())
