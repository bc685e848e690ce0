"""Collection, which has the calls that read and write one collection."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import IO, Any, overload

from numpy.typing import ArrayLike

from dunlin import _transfer, _updates, _wire
from dunlin._assembly import (
    Chunk,
    copy_to_blocks,
    matches_from,
    neighbors_from,
    objects_from,
    read_chunk,
    rows_among,
)
from dunlin._connection import Connection, FilePath
from dunlin._errors import AbortedError, ResourceExhaustedError
from dunlin._mirror import Mirror
from dunlin._queries import AllObjects, Balls, Centers, Nearest, Shapes, Where, Within
from dunlin._reading import ReadAttempt, info_request, read
from dunlin._requests import Plan, Ticks, centers_of
from dunlin._results import Changes, Matches, Neighbors, Objects, UpdateResult
from dunlin._route import Route, T
from dunlin._rows import Rows
from dunlin._spec import CollectionInfo, CollectionSpec, as_ids, unpack_info
from dunlin._updates import Batch, UpdateStream
from dunlin._watch import Watch, answer_from, changes_from

_LARGE_ANSWER_CHUNKS = 32


def fetch_info(connection: Connection, name: str) -> CollectionInfo:
    response = Route(connection, name).call_with_failover("GetCollection", info_request(name))
    return unpack_info(_wire.decode("Collection", response))


class Collection:
    """A collection on a server, from Client.collection or Client.create_collection.

    Every read is from one tick: exactly `at_tick`, or else the newest once `min_tick` has closed.
    With `split`, a query is divided among all reachable replicas.
    """

    def __init__(self, connection: Connection, spec: CollectionSpec) -> None:
        self._connection = connection
        self.spec = spec

    def __repr__(self) -> str:
        return f"<dunlin.Collection {self.spec.name!r} at {self._connection.addresses}>"

    def info(self) -> CollectionInfo:
        return fetch_info(self._connection, self.spec.name)

    def update(
        self,
        ids: ArrayLike = (),
        coordinates: ArrayLike | None = None,
        *,
        fields: Mapping[str, ArrayLike] | None = None,
        observed_at: Any = None,
        removed: ArrayLike = (),
        end_tick: bool | None = None,
    ) -> UpdateResult:
        """Removes `removed`, and then inserts or moves `ids`.

        Without coordinates, only fields change. Each field, and `observed_at`, has a value for each
        id or one for all. Times are Unix seconds, datetime64 or datetime. By default the tick is
        closed, unless the collection has a tick interval.

        A batch that fits in one request applies whole or not at all. A batch above the client's
        `max_request_bytes` is checked and then split into several, as by an UpdateStream, and each
        of those applies whole. Removals go first, and only the last piece closes the tick. A
        failure may then leave the earlier pieces applied, and a tick that the clock or another
        writer closes may show part of the batch.
        """
        batch = Batch(self.spec, ids, coordinates, fields, observed_at, removed, end_tick)
        return _updates.send(self._connection, self.spec, batch)

    def update_stream(self) -> UpdateStream:
        return UpdateStream(self._connection, self.spec)

    def get(
        self, ids: ArrayLike | None = None, *, min_tick: int = 0, at_tick: int | None = None
    ) -> Objects:
        """The objects with these ids, in that order, or all in id order."""
        rows = None if ids is None else Rows(as_ids("ids", ids, self.spec))
        ticks = Ticks(min_tick, at_tick)

        def request(part: slice) -> bytes:
            return _wire.encode(
                "GetObjectsRequest",
                collection=self.spec.name,
                ids=None if rows is None else _wire.pack_ids(rows.distinct[part]),
                **ticks.fields(),
            )

        def attempt(reading: ReadAttempt) -> Objects:
            count = 0 if rows is None else len(rows.distinct)
            requests = _wire.split(count, 8, self._connection.max_request_bytes, request)
            messages = [
                message for _, message in reading.messages("GetObjects", "Objects", requests)
            ]
            return objects_from(self.spec, messages, rows)

        return read(self._connection, self.spec.name, ticks, attempt)

    def nearest(
        self,
        centers: Centers,
        k: int = 1,
        *,
        max_distance: float | None = None,
        where: Where | None = None,
        with_coordinates: bool = False,
        with_fields: Sequence[str] = (),
        min_tick: int = 0,
        at_tick: int | None = None,
        split: bool = False,
    ) -> Neighbors:
        """The first k objects by distance and then id, around points, Members or AllObjects.

        `max_distance` is inclusive. Only objects that meet `where` count.
        """
        query = Nearest(
            centers,
            k,
            max_distance=max_distance,
            where=where,
            with_coordinates=with_coordinates,
            with_fields=with_fields,
        )
        return self._answer(query, Ticks(min_tick, at_tick), self._neighbors, split=split)

    def within(
        self,
        shapes: Shapes,
        *,
        where: Where | None = None,
        with_coordinates: bool = False,
        with_fields: Sequence[str] = (),
        count_only: bool = False,
        min_tick: int = 0,
        at_tick: int | None = None,
        split: bool = False,
    ) -> Matches:
        """The objects in each of some Balls, Boxes or Polygons, boundary included."""
        query = Within(
            shapes,
            where=where,
            with_coordinates=with_coordinates,
            with_fields=with_fields,
            count_only=count_only,
        )
        return self._answer(query, Ticks(min_tick, at_tick), self._matches, split=split)

    @overload
    def watch(self, query: Nearest, *, min_tick: int = 0) -> Watch[Neighbors]: ...
    @overload
    def watch(self, query: Within, *, min_tick: int = 0) -> Watch[Matches]: ...
    def watch(self, query: Nearest | Within, *, min_tick: int = 0) -> Watch[Neighbors | Matches]:
        """The whole answer, after each tick. The query must fit in one request."""
        plan = self._plan(query)
        request = partial(plan.watch_request, changes_only=False)
        route = Route(self._connection, self.spec.name)
        return Watch(route, request, min_tick, lambda events, _: answer_from(plan, events))

    def watch_changes(self, query: Nearest | Within, *, min_tick: int = 0) -> Watch[Changes]:
        """Watches which objects enter and leave. In the first item, the whole answer enters."""
        plan, mirror = self._plan(query), Mirror()
        return Watch(
            Route(self._connection, self.spec.name),
            partial(plan.watch_request, changes_only=True),
            min_tick,
            lambda events, is_resumed: mirror.apply(
                changes_from(plan, events), is_whole=is_resumed
            ),
        )

    def export(self, file: FilePath | IO[bytes]) -> int:
        """Writes all of the collection, as `dunlin export` does, and returns its newest tick."""
        if not isinstance(file, str | os.PathLike):
            return _transfer.export_to(self._connection, self.spec.name, file)
        with _transfer.atomic_write(file) as temporary:
            return self.export(temporary)

    def _plan(self, query: Nearest | Within) -> Plan:
        centers, owner = centers_of(query), self.spec
        if isinstance(centers, AllObjects) and centers.collection:
            owner = fetch_info(self._connection, centers.collection).spec
        return Plan(query, self.spec, owner)

    def _answer(
        self,
        query: Nearest | Within,
        ticks: Ticks,
        assemble: Callable[[ReadAttempt, Plan], T],
        *,
        split: bool,
    ) -> T:
        plan = self._plan(query)

        def attempt(reading: ReadAttempt) -> T:
            if split:
                reading.divide_among_replicas(plan)
            return assemble(reading, plan)

        return read(self._connection, self.spec.name, ticks, attempt)

    def _chunks(self, reading: ReadAttempt, plan: Plan) -> Iterator[Chunk]:
        limit = self._connection.max_request_bytes
        requests = plan.requests(limit, reading.ticks, len(reading.peers))
        for first_row, message in reading.messages(plan.method, "Matches", requests):
            yield read_chunk(plan, message, first_row)

    def _matches(self, reading: ReadAttempt, plan: Plan) -> Matches:
        return matches_from(plan, copy_to_blocks(self._chunks(reading, plan)), plan.rows)

    def _neighbors(self, reading: ReadAttempt, plan: Plan) -> Neighbors:
        chunks, rows = self._chunks(reading, plan), plan.rows
        centers = centers_of(plan.query)
        head = list(islice(chunks, _LARGE_ANSWER_CHUNKS if rows is None else 0))
        # Unless the rows' labels are known in advance, a long answer is held in memory twice. A
        # count_only query with radius 0 is a cheap way to list the labels.
        is_long = len(head) == _LARGE_ANSWER_CHUNKS
        if is_long and isinstance(centers, AllObjects) and not centers.collection:
            label_query = self._plan(Within(Balls(centers, 0), count_only=True))
            same_tick = replace(reading, ticks=Ticks(at_tick=head[0].tick))
            with suppress(ResourceExhaustedError, AbortedError):
                rows = rows_among(list(self._chunks(same_tick, label_query)))
        return neighbors_from(plan, chain(head, chunks), rows)
