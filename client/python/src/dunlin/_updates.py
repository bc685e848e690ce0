"""Batches, and the stream that carries them."""

import contextlib
import queue
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dunlin import _wire
from dunlin._connection import Connection, Writer
from dunlin._errors import CancelledError, DunlinError, InternalError, InvalidArgumentError
from dunlin._results import UpdateResult
from dunlin._route import Route
from dunlin._spec import CollectionSpec, as_ids, as_micros, as_points, as_values
from dunlin._wire import Array

# Small enough that the server applies one piece while the next is in flight.
_PIECE_BYTES = 1 << 20
_MAX_UNANSWERED = 16
_ORIGIN_BYTES = 32
_MAX_COORDINATE = 1e15
_MAX_NAME_BYTES = 256
_MAX_TEXT_BYTES = 4096


def _per_id(place: str, values: Array, count: int) -> Array:
    if values.ndim > 1 or (values.ndim == 1 and len(values) != count):
        raise InvalidArgumentError(
            f"{place}: the shape is {values.shape}; give one value, or one for each of {count} ids"
        )
    return np.broadcast_to(values, (count,))


def _check_lengths(place: str, texts: Array, min_bytes: int, max_bytes: int) -> None:
    if texts.dtype != object:
        return
    lengths = np.fromiter(map(len, map(str.encode, texts)), np.intp, len(texts))
    for index in np.flatnonzero((lengths < min_bytes) | (lengths > max_bytes))[:1]:
        raise InvalidArgumentError(
            f"{place}[{index}]: {lengths[index]} bytes are outside {min_bytes}..{max_bytes}"
        )


def _with_origin(request: bytes, writer: Writer) -> bytes:
    # Protobuf merges concatenated messages.
    return request + _wire.encode("UpdateRequest", origin=writer.next_origin())


class Batch:
    """The arguments of an update as arrays, which it encodes as one request or as several."""

    def __init__(
        self,
        spec: CollectionSpec,
        ids: ArrayLike,
        coordinates: ArrayLike | None,
        fields: Mapping[str, ArrayLike] | None,
        observed_at: Any,
        removed: ArrayLike,
        end_tick: bool | None,
    ) -> None:
        self._spec = spec
        self._ids = as_ids("ids", ids, spec).ravel()
        self._removed = as_ids("removed", removed, spec).ravel()
        count = len(self._ids)
        self._points = as_points(
            "coordinates", [] if coordinates is None else coordinates, spec.dimensions
        ).reshape(-1, spec.dimensions)
        if len(self._points) != count and (coordinates is not None or not fields):
            raise InvalidArgumentError(f"coordinates: {len(self._points)} points for {count} ids")
        self._fields = {
            name: _per_id(f"fields[{name!r}]", as_values("fields", name, values, spec), count)
            for name, values in (fields or {}).items()
        }
        self._times = (
            np.zeros(0)
            if observed_at is None
            else _per_id("observed_at", as_micros(observed_at), count)
        )
        self._end_tick = spec.tick_interval is None if end_tick is None else end_tick

    def _check(self) -> None:
        """Makes the server's checks, so that no piece is refused after others were applied."""
        limits = np.array((180, 90) if self._spec.space == "geographic" else _MAX_COORDINATE)
        for row, axis in np.argwhere(~(np.abs(self._points) <= limits))[:1]:
            hint = "; points are longitude first" if limits.ndim else ""
            raise InvalidArgumentError(
                f"coordinates[{row}, {axis}]: {self._points[row, axis]} is out of range{hint}"
            )
        _check_lengths("ids", self._ids, 1, _MAX_NAME_BYTES)
        _check_lengths("removed", self._removed, 1, _MAX_NAME_BYTES)
        for name, values in self._fields.items():
            _check_lengths(f"fields[{name!r}]", values, 0, _MAX_TEXT_BYTES)

    def _request(self, part: slice) -> bytes:
        # The removals come first.
        removals = len(self._removed)
        reports = slice(max(part.start - removals, 0), max(part.stop - removals, 0))
        return _wire.encode(
            "UpdateRequest",
            collection=self._spec.name,
            removed=_wire.pack_ids(self._removed[part]),
            ids=_wire.pack_ids(self._ids[reports]),
            coordinates=_wire.pack(self._points[reports]),
            fields={
                name: _wire.pack_values(values[reports]) for name, values in self._fields.items()
            },
            observed_at_micros=_wire.pack(self._times[reports], "<i8"),
            end_tick=self._end_tick and part.stop == removals + len(self._ids),
        )

    def single_request(self, limit: int) -> bytes | None:
        """The batch as one request, or None if that would exceed `limit` bytes."""
        if self._points.nbytes + len(self._ids) + len(self._removed) > limit:
            return None
        request = self._request(slice(0, len(self._removed) + len(self._ids)))
        return request if len(request) <= limit else None

    def pieces(self) -> Iterator[bytes]:
        self._check()
        each = 8 * (1 + self._spec.dimensions + len(self._fields))
        parts = _wire.split(len(self._removed) + len(self._ids), each, _PIECE_BYTES, self._request)
        return (request for _, request in parts)


class UpdateStream:
    """The fastest way to write: it sends batches without waiting for each response.

    A batch above 1 MiB is split into pieces, so a tick that the clock or another writer closes may
    show part of a batch. Use the stream in a `with` block, which flushes at its end, and from one
    thread at a time.
    """

    def __init__(
        self, connection: Connection, spec: CollectionSpec, timeout: float | None = None
    ) -> None:
        self._spec = spec
        self._timeout = timeout
        self._route = Route(connection, spec.name)
        self._writer = Writer()
        self._unanswered: deque[bytes] = deque()
        self._tick = 0
        self._ignored = 0
        self._failure: DunlinError | None = None
        self._open()

    def _open(self) -> None:
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        for request in self._unanswered:
            self._requests.put(request)
        requests = iter(self._requests.get, None)
        self._call = self._route.start(self._route.peer, "StreamUpdates", requests, self._timeout)

    def write(
        self,
        ids: ArrayLike = (),
        coordinates: ArrayLike | None = None,
        *,
        fields: Mapping[str, ArrayLike] | None = None,
        observed_at: Any = None,
        removed: ArrayLike = (),
        end_tick: bool | None = None,
    ) -> None:
        """Takes the arguments of Collection.update. Blocks only if the server has fallen behind.

        After InvalidArgumentError, nothing was sent and the stream stays usable. Other errors are
        final.
        """
        self._write(Batch(self._spec, ids, coordinates, fields, observed_at, removed, end_tick))

    def _write(self, batch: Batch) -> None:
        for piece in batch.pieces():
            self._await(_MAX_UNANSWERED - 1)
            self._unanswered.append(_with_origin(piece, self._writer))
            self._requests.put(self._unanswered[-1])

    def flush(self) -> UpdateResult:
        """Waits until every batch is applied. `ignored_count` counts from the last flush."""
        self._await(0)
        ignored, self._ignored = self._ignored, 0
        return UpdateResult(tick=self._tick, ignored_count=ignored)

    def close(self) -> None:
        """Abandons unflushed batches, which may or may not be applied."""
        self._failure = self._failure or CancelledError("the stream is closed")
        self._requests.put(None)
        if self._unanswered:
            self._call.cancel()
            return
        with contextlib.suppress(DunlinError), self._route.translating_errors(self._route.peer):
            next(self._call, None)

    def __enter__(self) -> "UpdateStream":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                self.flush()
        finally:
            self.close()

    def _await(self, limit: int) -> None:
        if self._failure:
            raise self._failure
        try:
            while len(self._unanswered) > limit:
                self._take_response()
        except DunlinError as error:
            self._failure = error
            raise

    def _take_response(self) -> None:
        try:
            with self._route.translating_errors(self._route.peer):
                data = next(self._call, None)
        except DunlinError as failure:
            self._requests.put(None)
            self._route.fail_over(failure)
            self._open()
            return
        if data is None:
            raise InternalError("the server ended the update stream early")
        response = _wire.decode("UpdateResponse", data)
        self._route.mark_success()
        self._unanswered.popleft()
        self._tick = response.tick
        self._ignored += response.ignored_count


def send(connection: Connection, spec: CollectionSpec, batch: Batch) -> UpdateResult:
    request = batch.single_request(connection.max_request_bytes - _ORIGIN_BYTES)
    if request is None:
        with UpdateStream(connection, spec, connection.timeout) as stream:
            stream._write(batch)
            return stream.flush()
    with connection.writer() as writer:
        answer = Route(connection, spec.name).call_with_failover(
            "Update", _with_origin(request, writer)
        )
    response = _wire.decode("UpdateResponse", answer)
    return UpdateResult(tick=response.tick, ignored_count=response.ignored_count)
