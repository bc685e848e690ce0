"""The messages of dunlin.proto, with their packed columns as bytes.

On the wire, a packed list of fixed-width numbers is the same as a field of bytes. Declared so,
protobuf hands it over whole, and NumPy needs no Python object for each number. The classes live in
a pool of their own, and so do not clash with stubs that a program generates.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from importlib import resources
from typing import Any, TypeAlias

import numpy as np
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from numpy.typing import NDArray

Message: TypeAlias = Any
Array: TypeAlias = NDArray[Any]

_Field = descriptor_pb2.FieldDescriptorProto
_FIXED = {_Field.TYPE_DOUBLE, _Field.TYPE_FIXED32, _Field.TYPE_FIXED64, _Field.TYPE_SFIXED64}


def _redeclare(messages: Iterable[descriptor_pb2.DescriptorProto]) -> None:
    for message in messages:
        _redeclare(message.nested_type)
        for field in message.field:
            if field.label == _Field.LABEL_REPEATED and field.type in _FIXED:
                field.type = _Field.TYPE_BYTES


@cache
def _pool() -> descriptor_pool.DescriptorPool:
    pool = descriptor_pool.DescriptorPool()
    compiled = (resources.files("dunlin") / "contract.pb").read_bytes()
    for file in descriptor_pb2.FileDescriptorSet.FromString(compiled).file:
        _redeclare(file.message_type)
        pool.Add(file)
    return pool


@cache
def _class(kind: str) -> Any:
    return message_factory.GetMessageClass(_pool().FindMessageTypeByName(f"dunlin.v1.{kind}"))


def encode(kind: str, **fields: object) -> bytes:
    """Nested messages are dictionaries, and None leaves a field unset."""
    data: bytes = _class(kind)(**fields).SerializeToString()
    return data


def decode(kind: str, data: bytes) -> Message:
    return _class(kind).FromString(data)


def pack(values: Array, dtype: str = "<f8") -> list[bytes]:
    return [values.astype(dtype, copy=False).tobytes()] if values.size else []


def unpack(column: Sequence[bytes], dtype: str = "<f8") -> Array:
    """Returns a read-only array."""
    return np.frombuffer(column[0] if len(column) == 1 else b"".join(column), dtype)


def pack_ids(ids: Array) -> dict[str, object]:
    return {"names": ids.tolist()} if ids.dtype == object else {"numbers": pack(ids, "<u8")}


def unpack_names(ids: Message) -> Array:
    joined = ids.joined_names.split(b"\xff")[:-1]
    return unpack_texts([*ids.names, *map(bytes.decode, joined)])


def pack_values(values: Array) -> Message:
    # Older protobuf takes no dictionary as the value of a map.
    column = _class("Column")
    return column(texts=values.tolist()) if values.dtype == object else column(numbers=pack(values))


def unpack_texts(texts: Sequence[str]) -> Array:
    return np.fromiter(texts, object, len(texts))


def split(
    count: int, min_bytes: int, limit: int, make: Callable[[slice], bytes], shares: int = 1
) -> Iterator[tuple[slice, bytes]]:
    """Splits `count` items of at least `min_bytes` each into requests of at most `limit` bytes.

    `make` encodes a slice of the items. A request holds at most 1/`shares` of them, rounded up.
    """

    def cut(first: int, last: int, step: int) -> Iterator[tuple[slice, bytes]]:
        for start in range(first, max(last, first + 1), step):
            part = slice(start, min(start + step, last))
            request = make(part)
            size = part.stop - part.start
            if len(request) <= limit or size <= 1:
                yield part, request
            else:
                yield from cut(start, part.stop, max(1, int(0.9 * size * limit / len(request))))

    return cut(0, count, max(1, min((limit - 1024) // min_bytes, -(-count // shares))))
