"""Dataclasses as a document, beside the arrays that they hold. Their types say how to read it."""

import json
from collections.abc import Callable
from types import GenericAlias
from typing import Any

import numpy as np
from pydantic import ConfigDict, TypeAdapter
from pydantic_core import to_jsonable_python

from coresets.store.formats import Document, dump_arrays, dump_document, load_arrays


def dump_values(values: Document) -> tuple[bytes, bytes]:
    arrays: dict[str, Any] = {}

    def stand_in(value: np.ndarray | range) -> Document:
        if isinstance(value, range):
            return {"$range": [value.start, value.stop]}
        arrays[name := f"array_{len(arrays)}"] = value
        return {"$array": [name]}

    return dump_document(to_jsonable_python(values, fallback=stand_in)), dump_arrays(arrays)


def load_values(
    types: dict[str, Any], document: bytes, content: bytes, upgrade: Callable[[Document], None]
) -> tuple[Any, ...]:
    """``upgrade`` changes the document of an older format in place."""

    def stood_for(found: Document) -> object:
        match found:
            case {"$range": [start, stop]}:
                return range(start, stop)
            case {"$array": [name]}:
                return arrays[name]
        return found

    arrays, config = load_arrays(content), ConfigDict(arbitrary_types_allowed=True)
    upgrade(values := json.loads(document, object_hook=stood_for))
    kinds: Any = GenericAlias(tuple, tuple(types.values()))
    adapter = TypeAdapter[tuple[Any, ...]](kinds, config=config)
    return adapter.validate_python([values[name] for name in types])
