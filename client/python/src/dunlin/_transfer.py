"""Writing and reading export files, whose format is in docs/storage.md."""

import itertools
import os
import re
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import xxhash

from dunlin import _wire
from dunlin._connection import Connection, FilePath
from dunlin._errors import DataLossError, InvalidArgumentError
from dunlin._reading import route_to
from dunlin._spec import CollectionInfo, unpack_info

_TITLE = b"Dunlin export 1\n"
# A part's length and checksum.
_PART_HEADER = struct.Struct("<QQ")
_MAX_PART_BYTES = 2 << 20


@contextmanager
def atomic_write(path: FilePath) -> Iterator[IO[bytes]]:
    """Yields a temporary file, which replaces `path` only if the block succeeds."""
    target = Path(path).resolve()
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        temporary = Path(scratch, target.name)
        with temporary.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)


def export_to(connection: Connection, name: str, file: IO[bytes]) -> int:
    request = _wire.encode("ExportCollectionRequest", collection=name)
    tick = 0
    for index, part in enumerate(route_to(connection, name).stream("ExportCollection", request)):
        if index == 0:
            tick = _wire.decode("CollectionPart", part).head.tick
            file.write(_TITLE)
        file.write(_PART_HEADER.pack(len(part), xxhash.xxh3_64_intdigest(part, index)) + part)
    return tick


def _parts_in(file: IO[bytes], name: str | None) -> Iterator[bytes]:
    for index in itertools.count():
        header = file.read(_PART_HEADER.size)
        length, checksum = _PART_HEADER.unpack(header.ljust(_PART_HEADER.size, b"\xff"))
        data = file.read(length) if length <= _MAX_PART_BYTES else b""
        if len(data) != length or xxhash.xxh3_64_intdigest(data, index) != checksum:
            raise DataLossError(f"the export is damaged in part {index + 1}")
        part = _wire.decode("CollectionPart", data)
        if part.HasField("end") and file.read(1):
            raise DataLossError("the export is damaged: more follows its end")
        if name is not None and part.HasField("head"):
            part.head.spec.name = name
            data = part.SerializeToString()
        yield data
        if part.HasField("end"):
            return


def import_from(connection: Connection, file: IO[bytes], name: str | None) -> CollectionInfo:
    title = file.readline(32)
    if title != _TITLE:
        if newer := re.fullmatch(rb"Dunlin export (\d+)\n", title):
            raise InvalidArgumentError(
                f"the export is in format {int(newer[1])}; use a newer Dunlin"
            )
        raise InvalidArgumentError("this is not a Dunlin export")
    rest = _parts_in(file, name)
    head = next(rest)
    route = route_to(connection, _wire.decode("CollectionPart", head).head.spec.name)
    read_errors: list[Exception] = []

    # gRPC runs this generator on its own thread. Without the end part, the server keeps nothing.
    def parts() -> Iterator[bytes]:
        try:
            yield head
            yield from rest
        except Exception as error:
            read_errors.append(error)

    try:
        return unpack_info(_wire.decode("Collection", route.call("ImportCollection", parts())))
    except InvalidArgumentError:
        if read_errors:
            raise read_errors[0] from None
        raise
