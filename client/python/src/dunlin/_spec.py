"""A collection's spec, and the validation and conversion of a caller's arrays against it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timezone
from numbers import Integral
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dunlin import _wire
from dunlin._errors import InvalidArgumentError
from dunlin._wire import Array, Message

Space: TypeAlias = Literal["euclidean", "geographic"]
IdType: TypeAlias = Literal["number", "name"]
FieldType: TypeAlias = Literal["number", "text"]

# In the order of their numbers in dunlin.proto, from 1.
_SPACES: tuple[Space, ...] = ("euclidean", "geographic")
_ID_TYPES: tuple[IdType, ...] = ("number", "name")
_FIELD_TYPES: tuple[FieldType, ...] = ("number", "text")


@dataclass(frozen=True, kw_only=True)
class CollectionSpec:
    name: str
    space: Space
    dimensions: int = 2
    id_type: IdType = "number"
    #: In seconds. If None, only writers close ticks.
    tick_interval: float | None = None
    expire_after_ticks: int = 0
    fields: Mapping[str, FieldType] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class CollectionInfo:
    spec: CollectionSpec
    #: The newest closed tick, and how many objects it holds.
    tick: int
    object_count: int


def _number_of(place: str, word: str, words: tuple[str, ...]) -> int:
    if word not in words:
        raise InvalidArgumentError(f"{place}: {word!r} is not {' or '.join(map(repr, words))}")
    return words.index(word) + 1


def as_unsigned(place: str, value: int, bits: int = 32) -> int:
    if not isinstance(value, Integral) or not 0 <= int(value) < 1 << bits:
        raise InvalidArgumentError(
            f"{place}: {value!r} is not a whole number from 0 to 2**{bits} - 1"
        )
    return int(value)


def pack_spec(spec: CollectionSpec) -> dict[str, object]:
    interval = None
    if spec.tick_interval is not None:
        if not 0 < spec.tick_interval < 1e10:
            raise InvalidArgumentError(
                f"tick_interval: {spec.tick_interval} is not a usable number of seconds"
            )
        seconds, nanos = divmod(round(spec.tick_interval * 1e9), 10**9)
        interval = {"seconds": seconds, "nanos": nanos}
    return {
        "name": spec.name,
        "space": _number_of("space", spec.space, _SPACES),
        "dimensions": as_unsigned("dimensions", spec.dimensions),
        "id_type": _number_of("id_type", spec.id_type, _ID_TYPES),
        "tick_interval": interval,
        "expire_after_ticks": as_unsigned("expire_after_ticks", spec.expire_after_ticks),
        "fields": {
            name: _number_of(f"fields[{name!r}]", kind, _FIELD_TYPES)
            for name, kind in spec.fields.items()
        },
    }


def unpack_info(message: Message) -> CollectionInfo:
    spec = message.spec
    interval = spec.tick_interval
    return CollectionInfo(
        spec=CollectionSpec(
            name=spec.name,
            space=_SPACES[spec.space - 1],
            dimensions=spec.dimensions,
            id_type=_ID_TYPES[spec.id_type - 1],
            tick_interval=interval.seconds + interval.nanos / 1e9 or None,
            expire_after_ticks=spec.expire_after_ticks,
            fields={name: _FIELD_TYPES[spec.fields[name] - 1] for name in sorted(spec.fields)},
        ),
        tick=message.tick,
        object_count=message.object_count,
    )


def unpack_ids(spec: CollectionSpec, ids: Message) -> Array:
    if spec.id_type == "name":
        return _wire.unpack_names(ids)
    return _wire.unpack(ids.numbers, "<u8")


def unpack_values(spec: CollectionSpec, name: str, column: Message) -> Array:
    if spec.fields[name] == "text":
        return _wire.unpack_texts(column.texts)
    return _wire.unpack(column.numbers)


def as_numbers(place: str, values: ArrayLike) -> Array:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmMSU":
            raise TypeError(f"they are {array.dtype}")
        if isinstance(values, np.ma.MaskedArray):
            return np.where(np.ma.getmaskarray(values), np.nan, array.astype(float))
        return array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InvalidArgumentError(f"{place}: not an array of real numbers: {error}") from None


def as_points(place: str, points: ArrayLike, dimensions: int) -> Array:
    """Returns a float array of shape (..., dimensions)."""
    array = as_numbers(place, points)
    if array.shape == (0,):
        return array.reshape(0, dimensions)
    if array.shape[-1:] != (dimensions,):
        raise InvalidArgumentError(
            f"{place}: the shape is {array.shape}, but a point has {dimensions} coordinates"
        )
    return array


def _as_texts(place: str, values: Any, *, allow_missing: bool) -> Array:
    array = np.array(values, dtype=object)
    if set(map(type, array.flat)) <= {str}:
        return array
    for index, value in enumerate(array.flat):
        # pandas has NaN for a missing text.
        is_missing = allow_missing and (
            value is None or (isinstance(value, float) and np.isnan(value))
        )
        if not is_missing and not isinstance(value, str):
            raise InvalidArgumentError(f"{place}[{index}]: {value!r} is not a str")
        array.flat[index] = "" if is_missing else str(value)
    return array


def as_ids(place: str, ids: ArrayLike, spec: CollectionSpec) -> Array:
    """Returns an array of uint64 or of str objects, with the shape of `ids`."""
    if spec.id_type == "name":
        return _as_texts(place, ids, allow_missing=False)
    array = np.asarray(ids)
    if array.dtype.kind in "iu" and not (array < 0).any():
        return array.astype(np.uint64, copy=False)
    # NumPy makes floats of a list with numbers on both sides of 2**63.
    exact = np.array(ids, dtype=object)
    numbers = [
        as_unsigned(f"{place}[{index}]", value, 64) for index, value in enumerate(exact.flat)
    ]
    return np.array(numbers, np.uint64).reshape(exact.shape)


def as_values(place: str, name: str, values: ArrayLike, spec: CollectionSpec) -> Array:
    if name not in spec.fields:
        raise InvalidArgumentError(
            f"{place}: {spec.name!r} has no field {name!r}, only {list(spec.fields)}"
        )
    place = f"{place}[{name!r}]"
    if spec.fields[name] == "text":
        return _as_texts(place, values, allow_missing=True)
    return as_numbers(place, values)


def _in_utc(time: object) -> object:
    if isinstance(time, datetime) and time.tzinfo is not None:
        return time.astimezone(timezone.utc).replace(tzinfo=None)
    return time


def as_micros(times: Any) -> Array:
    """Converts Unix seconds, datetime64 or datetime to Unix microseconds. Naive times are UTC."""
    array = np.asarray(times)
    if array.dtype == object and any(isinstance(time, datetime) for time in array.flat):
        array = np.array([_in_utc(time) for time in array.flat], "datetime64[us]").reshape(
            array.shape
        )
    if array.dtype.kind == "M":
        if np.isnat(array).any():
            raise InvalidArgumentError("observed_at: NaT is no time")
        return array.astype("datetime64[us]").astype(np.int64)
    seconds = as_numbers("observed_at", array)
    if not (np.abs(seconds) < 1e11).all():
        raise InvalidArgumentError("observed_at: give Unix seconds, or datetime64 for other units")
    return np.asarray(np.round(seconds * 1e6), np.int64)
