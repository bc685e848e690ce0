"""Standing queries."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from dunlin import _wire
from dunlin._assembly import matches_from, neighbors_from, read_chunk
from dunlin._errors import CancelledError, InternalError, UnavailableError, WrongServerError
from dunlin._queries import Nearest
from dunlin._requests import Plan
from dunlin._results import Changes, Matches, Neighbors
from dunlin._route import Route
from dunlin._wire import Message

T_co = TypeVar("T_co", covariant=True)

# The server sends this header once it has accepted the query.
_ACCEPTED_HEADER = "dunlin-watch"


def answer_from(plan: Plan, events: list[Message]) -> Neighbors | Matches:
    chunks = [read_chunk(plan, event.matches) for event in events]
    for chunk in chunks:
        chunk.tick = events[0].tick
    if isinstance(plan.query, Nearest):
        return neighbors_from(plan, chunks, plan.rows)
    return matches_from(plan, chunks, plan.rows)


def changes_from(plan: Plan, events: list[Message]) -> Changes:
    tick = events[0].tick
    entered = [read_chunk(plan, event.matches) for event in events]
    left = [read_chunk(plan, event.left, only_ids=True) for event in events]
    entered[0].tick = left[0].tick = tick
    return Changes(
        tick=tick,
        entered=matches_from(plan, entered, None),
        left=matches_from(plan, left, None),
        ended=np.concatenate([chunk.missing for chunk in left]),
    )


class Watch(Generic[T_co]):
    """An iterator with an item for the current tick, and for each later one.

    A reader that falls behind skips ticks. If the server is lost, the watch continues with the next
    tick on any server that answers. If none does within the client's retries, `next` raises
    UnavailableError, and may be called again to go on. Use it in a `with` block.
    """

    def __init__(
        self,
        route: Route,
        request: Callable[[int], bytes],
        min_tick: int,
        assemble: Callable[[list[Message], bool], T_co],
    ) -> None:
        self._route, self._request, self._assemble = route, request, assemble
        self._min_tick = min_tick
        self._is_closed = False
        # Whether the call has failed since the last item, so that a new one must be opened.
        self._is_lost = False
        self._call: Any = None
        route.retrying(self._open)

    def _open(self) -> None:
        peer = self._route.peer
        self._call = self._route.start(peer, "Watch", self._request(self._min_tick), None)
        if self._is_closed:
            self._call.cancel()
        if all(key != _ACCEPTED_HEADER for key, _ in self._call.initial_metadata() or ()):
            with self._route.translating_errors(peer):
                next(self._call)

    def _read_tick(self) -> list[Message]:
        events = []
        with self._route.translating_errors(self._route.peer):
            for data in self._call:
                events.append(_wire.decode("WatchResponse", data))
                if events[-1].tick_complete:
                    return events
        raise InternalError("the server ended the watch with no reason")

    def _next(self) -> T_co:
        while not self._is_closed:
            if self._is_lost:
                self._route.retrying(self._open)
            try:
                events = self._read_tick()
            except (UnavailableError, WrongServerError) as failure:
                self._is_lost = True
                self._route.fail_over(failure)
            else:
                is_resumed, self._is_lost = self._is_lost, False
                self._min_tick = events[0].tick + 1
                return self._assemble(events, is_resumed)
        raise StopIteration

    def __iter__(self) -> "Watch[T_co]":
        return self

    def __next__(self) -> T_co:
        try:
            return self._next()
        except CancelledError:
            if not self._is_closed:
                raise
        raise StopIteration

    def close(self) -> None:
        """Ends the iteration. Any thread may call it."""
        self._is_closed = True
        self._call.cancel()

    def __enter__(self) -> "Watch[T_co]":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
