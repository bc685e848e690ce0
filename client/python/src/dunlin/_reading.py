"""Reads that take several requests, to one server or to many, all answered from one tick."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from itertools import islice, zip_longest

from dunlin import _wire
from dunlin._connection import Connection, Peer
from dunlin._errors import AbortedError, DunlinError, NotFoundError
from dunlin._requests import Plan, Ticks
from dunlin._route import Route, T
from dunlin._wire import Message

# A server that takes longer than this to report its tick gets no part of a split query.
_PROBE_TIMEOUT_SECONDS = 2.0


def info_request(name: str) -> bytes:
    return _wire.encode("GetCollectionRequest", collection=name)


def route_to(connection: Connection, name: str) -> Route:
    """For a call that cannot be retried: finds a server that holds the collection, or would."""
    route = Route(connection, name)

    def find() -> None:
        with suppress(NotFoundError):
            route.call("GetCollection", info_request(name))

    # A collection that no server can load must still be deletable.
    with suppress(DunlinError):
        route.retrying(find)
    return route


@dataclass
class ReadAttempt:
    """One attempt at a read."""

    connection: Connection
    route: Route
    ticks: Ticks
    peers: list[Peer]

    def _probe(self, collection: str) -> int:
        """Keeps the peers that can answer now, and returns a tick that all have or will have."""
        request = info_request(collection)
        answers = self.route.call_each(
            "GetCollection", request, _PROBE_TIMEOUT_SECONDS, self.route.peers
        )
        self.peers = [peer for peer in self.peers if peer in answers]
        return max((_wire.decode("Collection", each).tick for each in answers.values()), default=0)

    def divide_among_replicas(self, plan: Plan) -> None:
        self.peers = list(self.route.peers)
        newest = max(self._probe(plan.spec.name), self.ticks.min_tick)
        other = self._probe(plan.owner.name) if plan.owner.name != plan.spec.name else None
        if len(self.peers) > 1:
            at_tick = newest if self.ticks.at_tick is None else self.ticks.at_tick
            self.ticks = replace(self.ticks, at_tick=at_tick, centers_tick=other)
        else:
            self.peers = [self.route.peer]

    def messages(
        self, method: str, kind: str, requests: Iterable[tuple[slice, bytes]]
    ) -> Iterator[tuple[int, Message]]:
        """Sends the requests, and yields each response with its request's first row number."""
        tick, waiting = None, iter(requests)
        while wave := list(islice(waiting, len(self.peers))):
            with ExitStack() as calls:
                streams = []
                for peer, (_, request) in zip(self.peers, wave, strict=False):
                    call = self.route.start(peer, method, request, self.connection.timeout)
                    calls.callback(call.cancel)
                    streams.append(calls.enter_context(closing(self.route.responses(peer, call))))
                # A server computes an answer only as it is read, so interleave the reads.
                for turn in zip_longest(*streams):
                    for (part, _), data in zip(wave, turn, strict=True):
                        if data is None:
                            continue
                        message = _wire.decode(kind, data)
                        if tick not in (None, message.tick):
                            raise AbortedError(
                                "ticks keep closing between the parts of this query; "
                                "ask for less at once"
                            )
                        tick = message.tick
                        yield part.start, message


def read(connection: Connection, name: str, ticks: Ticks, attempt: Callable[[ReadAttempt], T]) -> T:
    route = Route(connection, name)
    return route.retrying(
        lambda: attempt(ReadAttempt(connection, route, ticks, [route.peer])),
        aborts=connection.retries if ticks.at_tick is None else 0,
    )
