"""The modules that pickles of earlier releases name.

Such a pickle has a fit's stored files, beside whatever the fit had worked out from them. The files
are all that is needed, so the rest is unpickled as objects that do nothing.
"""

from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MODELS = {"linear": "linear", "logistic": "glm", "mixture": "mixture", "network": "network"}
_MOVED = {f"coresets.fits.{old}": f"coresets.models.{new}.fit" for old, new in _MODELS.items()}
_MOVED |= {"coresets.fits.summary": "coresets.api.summary"}
# These modules have become packages.
_GONE_FROM = {"glm": ["Pointwise"], "linear": ["LeastSquares", "LinearPosterior"]}
_GONE = ["models.corrected", "models.logistic", "models.posterior", "models.prior"]
_GONE += ["models.network.inference", "summaries.block", "summaries.gradients", "pipeline"]


class _Discarded(dict[str, Any]):
    """Of a summary's options, it keeps those that were given."""

    def __init__(self, *values: object) -> None:
        super().__init__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.update({n: state["__dict__"][n] for n in state.get("__pydantic_fields_set__", ())})


class Finder:
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        is_former = name in _MOVED or any(f"{name}.".startswith(f"coresets.{g}.") for g in _GONE)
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
            home = import_module(f"coresets.models.{package}")
            vars(home).update(dict.fromkeys(names, _Discarded))
