"""Standing queries."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from dunlin import _wire
from dunlin._assembly import matches_from, neighbors_from, read_chunk
from dunlin._connection import Connection
from dunlin._errors import CancelledError
from dunlin._queries import Nearest
from dunlin._requests import Plan
from dunlin._results import Changes, Matches, Neighbors
from dunlin._wire import Message

T_co = TypeVar("T_co", covariant=True)

# The server sends it once it has accepted the query.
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

    A reader that falls behind passes over ticks. If the server stops, it raises UnavailableError:
    watch again, and start from the first item, which is whole. Use it in a `with` block.
    """

    def __init__(
        self, connection: Connection, request: bytes, assemble: Callable[[list[Message]], T_co]
    ) -> None:
        self._connection = connection
        self._assemble = assemble
        self._is_closed = False
        self._call = connection.start("Watch", request, timed=False)
        if all(key != _ACCEPTED_HEADER for key, _ in self._call.initial_metadata() or ()):
            with connection.translating():
                next(self._call)

    def __iter__(self) -> "Watch[T_co]":
        return self

    def __next__(self) -> T_co:
        events: list[Message] = []
        try:
            with self._connection.translating():
                for data in self._call:
                    events.append(_wire.decode("WatchResponse", data))
                    if events[-1].tick_complete:
                        return self._assemble(events)
        except CancelledError:
            if not self._is_closed:
                raise
        raise StopIteration

    def close(self) -> None:
        """From any thread. It ends the iteration."""
        self._is_closed = True
        self._call.cancel()

    def __enter__(self) -> "Watch[T_co]":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
