import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from typing import IO, Any, overload

from numpy.typing import ArrayLike

from dunlin import _transfer, _updates, _wire
from dunlin._assembly import (
    Chunk,
    keep,
    matches_from,
    neighbors_from,
    objects_from,
    read_chunk,
    rows_among,
)
from dunlin._connection import Connection, FilePath
from dunlin._errors import AbortedError, ResourceExhaustedError
from dunlin._queries import AllObjects, Balls, Centers, Nearest, Shapes, Where, Within
from dunlin._requests import Plan, centers_of
from dunlin._results import Changes, Matches, Neighbors, Objects, UpdateResult
from dunlin._rows import Rows
from dunlin._spec import CollectionInfo, CollectionSpec, as_ids, unpack_info, whole
from dunlin._updates import Batch, UpdateStream
from dunlin._watch import Watch, answer_from, changes_from
from dunlin._wire import Message

_LARGE_ANSWER_CHUNKS = 32


def fetch_info(connection: Connection, name: str) -> CollectionInfo:
    request = _wire.encode("GetCollectionRequest", collection=name)
    response = connection.retrying(lambda: connection.call("GetCollection", request))
    return unpack_info(_wire.decode("Collection", response))


class Collection:
    """A collection on a server, from Client.collection or Client.create_collection.

    Every read is from one tick: the newest, once `min_tick` has closed.
    """

    def __init__(self, connection: Connection, spec: CollectionSpec) -> None:
        self._connection = connection
        self.spec = spec

    def __repr__(self) -> str:
        return f"<dunlin.Collection {self.spec.name!r} at {self._connection.address}>"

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
        """Removes `removed`, and then inserts or moves `ids`, whole or not at all.

        Without coordinates, only fields change. Each field, and `observed_at`, has a value for each
        id or one for all. Times are Unix seconds, datetime64 or datetime. By default the tick is
        closed, unless the collection has a clock. A batch above the request limit goes as through
        an UpdateStream. It is never retried.
        """
        batch = Batch(self.spec, ids, coordinates, fields, observed_at, removed, end_tick)
        return _updates.send(self._connection, batch)

    def update_stream(self) -> UpdateStream:
        return UpdateStream(self._connection, self.spec)

    def get(self, ids: ArrayLike | None = None, *, min_tick: int = 0) -> Objects:
        """The objects with these ids, in that order, or all in id order."""
        rows = None if ids is None else Rows(as_ids("ids", ids, self.spec))

        def request(part: slice) -> bytes:
            return _wire.encode(
                "GetObjectsRequest",
                collection=self.spec.name,
                ids=None if rows is None else _wire.pack_ids(rows.distinct[part]),
                min_tick=whole("min_tick", min_tick, 64),
            )

        def attempt() -> Objects:
            count = 0 if rows is None else len(rows.distinct)
            requests = _wire.split(count, 8, self._connection.max_request_bytes, request)
            messages = [message for _, message in self._ask("GetObjects", "Objects", requests)]
            return objects_from(self.spec, messages, rows)

        return self._connection.retrying(attempt)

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
        plan = self._plan(query, min_tick)
        return self._connection.retrying(lambda: self._neighbors(plan))

    def within(
        self,
        shapes: Shapes,
        *,
        where: Where | None = None,
        with_coordinates: bool = False,
        with_fields: Sequence[str] = (),
        count_only: bool = False,
        min_tick: int = 0,
    ) -> Matches:
        """The objects in each of some Balls, Boxes or Polygons, boundary included."""
        query = Within(
            shapes,
            where=where,
            with_coordinates=with_coordinates,
            with_fields=with_fields,
            count_only=count_only,
        )
        plan = self._plan(query, min_tick)
        return matches_from(
            plan, self._connection.retrying(lambda: keep(self._chunks(plan))), plan.rows
        )

    @overload
    def watch(self, query: Nearest, *, min_tick: int = 0) -> Watch[Neighbors]: ...
    @overload
    def watch(self, query: Within, *, min_tick: int = 0) -> Watch[Matches]: ...
    def watch(self, query: Nearest | Within, *, min_tick: int = 0) -> Watch[Neighbors | Matches]:
        """The whole answer, after each tick. The query must fit in one request."""
        plan = self._plan(query, min_tick)
        request = plan.watch_request(changes_only=False)
        return self._connection.retrying(
            lambda: Watch(self._connection, request, partial(answer_from, plan))
        )

    def watch_changes(self, query: Nearest | Within, *, min_tick: int = 0) -> Watch[Changes]:
        """Only who entered and who left. In the first item, everyone enters."""
        plan = self._plan(query, min_tick)
        request = plan.watch_request(changes_only=True)
        return self._connection.retrying(
            lambda: Watch(self._connection, request, partial(changes_from, plan))
        )

    def export(self, file: FilePath | IO[bytes]) -> int:
        """Writes all of the collection, as `dunlin export` does, and returns its newest tick."""
        if not isinstance(file, str | os.PathLike):
            return _transfer.export_to(self._connection, self.spec.name, file)
        with _transfer.replacing(file) as draft:
            return self.export(draft)

    def _plan(self, query: Nearest | Within, min_tick: int) -> Plan:
        centers, owner = centers_of(query), self.spec
        if isinstance(centers, AllObjects) and centers.collection:
            owner = fetch_info(self._connection, centers.collection).spec
        return Plan(query, self.spec, owner, min_tick)

    def _ask(
        self, method: str, kind: str, requests: Iterable[tuple[slice, bytes]]
    ) -> Iterator[tuple[int, Message]]:
        """Each message, with the first row of its request."""
        tick = None
        for part, request in requests:
            for data in self._connection.stream(method, request):
                message = _wire.decode(kind, data)
                if tick not in (None, message.tick):
                    raise AbortedError(
                        "ticks keep closing between the parts of this query; ask for less at once"
                    )
                tick = message.tick
                yield part.start, message

    def _chunks(self, plan: Plan) -> Iterator[Chunk]:
        requests = plan.requests(self._connection.max_request_bytes)
        for first_row, message in self._ask(plan.method, "Matches", requests):
            yield read_chunk(plan, message, first_row)

    def _neighbors(self, plan: Plan) -> Neighbors:
        chunks, rows = self._chunks(plan), plan.rows
        centers = centers_of(plan.query)
        head = list(islice(chunks, _LARGE_ANSWER_CHUNKS if rows is None else 0))
        # A long answer is held twice unless its rows are known. Counting in balls of no size is a
        # cheap way to list them, if the tick is still the same.
        is_long = len(head) == _LARGE_ANSWER_CHUNKS
        if is_long and isinstance(centers, AllObjects) and not centers.collection:
            with suppress(ResourceExhaustedError):
                census = list(
                    self._chunks(self._plan(Within(Balls(centers, 0), count_only=True), 0))
                )
                if census[0].tick == head[0].tick:
                    rows = rows_among(census)
        return neighbors_from(plan, chain(head, chunks), rows)
