"""A model's state as bytes: JSON with tagged containers, beside plain arrays. No pickle."""

import io
import json
from collections import Counter, defaultdict, deque
from importlib import import_module
from pathlib import Path
from types import MappingProxyType
from typing import Any, BinaryIO
from zipfile import BadZipFile

import numpy as np

from market_sim.arrays import State
from market_sim.errors import InputError, Problem
from market_sim.market.offer_arrays import Offers
from market_sim.network.curves import FREE

# Folders with an earlier version's checkpoint are played again, so only this one is ever read.
FORMAT_VERSION = 3
_OWN = "market_sim."
_SCALARS = frozenset((type(None), bool, int, float, str))
_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "set": set, "frozenset": frozenset}
_FACTORIES: dict[str, Any] = {kind.__name__: kind for kind in (int, float, list, dict, set)}


class UnstorableState(Exception):
    """The state holds an object that only pickle could store."""


def _plain(value: Any, arrays: list[Any], messages: dict[int, Any]) -> Any:
    """Every list in the result starts with its tag.

    `messages` has the named tuples met so far, by id, since a day's rounds share most offers.
    """
    if (kind := type(value)) in _SCALARS:
        return value
    if id(value) in messages:
        return messages[id(value)]

    def each(items: Any) -> list[Any]:
        return [own if type(own) in _SCALARS else _plain(own, arrays, messages) for own in items]

    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        return value.item()
    if kind is np.ndarray and value.dtype == object:
        return ["objects", list(value.shape), *each(value.ravel())]
    if kind is np.ndarray:
        arrays.append(value)
        return ["array", len(arrays) - 1]
    if kind is list or kind in _COLLECTIONS.values():
        return [kind.__name__, *each(value)]
    if isinstance(value, tuple) and hasattr(value, "_asdict") and kind.__module__.startswith(_OWN):
        fields = _plain(value._asdict(), arrays, messages)
        return messages.setdefault(id(value), [f"{kind.__module__}:{kind.__name__}", fields])
    if kind is Offers:
        return ["tuple", *each(value)]
    if kind in (dict, MappingProxyType, Counter):
        return ["Counter" if kind is Counter else "dict", each(value), each(value.values())]
    if kind is defaultdict and value.default_factory in _FACTORIES.values():
        return ["defaultdict", each(value), each(value.values()), value.default_factory.__name__]
    if kind is deque:
        return ["deque", value.maxlen, *each(value)]
    if isinstance(value, Path):
        return ["path", str(value)]
    raise UnstorableState(kind.__name__)


def _typed(value: Any, arrays: Any) -> Any:
    if not isinstance(value, list):
        return value
    tag, *rest = value

    def each(items: Any) -> list[Any]:
        return [_typed(item, arrays) for item in items]

    if tag.startswith(_OWN):
        message = _message_type(tag)(**_typed(rest[0], arrays))
        return FREE if type(message) is type(FREE) and message == FREE else message
    if tag in ("dict", "Counter", "defaultdict"):
        pairs = dict(zip(each(rest[0]), each(rest[1]), strict=True))
        if tag == "defaultdict":
            return defaultdict(_FACTORIES[rest[2]], pairs)
        return Counter(pairs) if tag == "Counter" else pairs
    match tag:
        case "array":
            return arrays[f"arr_{rest[0]}"]
        case "objects":
            return np.fromiter(each(rest[1:]), object).reshape(rest[0])
        case "deque":
            return deque(each(rest[1:]), rest[0])
        case "path":
            return Path(rest[0])
    return each(rest) if tag == "list" else _COLLECTIONS[tag](each(rest))


def _message_type(tag: str) -> Any:
    """Only this package's named tuples are built, so a checkpoint can run no other code."""
    module, _, name = tag.partition(":")
    is_module = all(part.isidentifier() and part[0] != "_" for part in module.split("."))
    try:
        kind = getattr(import_module(module), name) if is_module else None
    except (ImportError, AttributeError):
        kind = None
    if not (isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_asdict")):
        raise ValueError(f"it holds an unknown {tag}")
    return kind


def to_bytes(state: State) -> bytes:
    arrays: list[Any] = []
    text = json.dumps({"format_version": FORMAT_VERSION, "state": _plain(state, arrays, {})})
    file = io.BytesIO()
    np.savez(file, *arrays, document=np.frombuffer(text.encode(), np.uint8))
    return file.getvalue()


def from_file(file: BinaryIO) -> State:
    with np.load(file, allow_pickle=False) as arrays:
        document = json.loads(arrays["document"].tobytes())
        if document["format_version"] != FORMAT_VERSION:
            raise ValueError(f"it has format {document['format_version']}, not {FORMAT_VERSION}")
        state: State = _typed(document["state"], arrays)
    return state


def read_state(path: Path) -> State:
    try:
        return from_file(io.BytesIO(path.read_bytes()))
    except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile) as error:
        raise InputError(Problem(f"the checkpoint is damaged: {error}", path)) from None
