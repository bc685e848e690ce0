"""gRPC calls on serialized messages: timeouts, error translation and failover."""

import random
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from enum import Enum, auto
from typing import Any, TypeAlias, TypeVar

import grpc

from dunlin._connection import Connection, Peer
from dunlin._errors import (
    BY_STATUS,
    AbortedError,
    DunlinError,
    UnavailableError,
    WrongServerError,
)

T = TypeVar("T")
Request: TypeAlias = bytes | Iterator[bytes]

_FIRST_BACKOFF_SECONDS = 0.2
_MAX_BACKOFF_SECONDS = 2.0
# These must match proto/protocol.h.
_IF_CURRENT_HEADER = "dunlin-if-current"
_ELSEWHERE_TRAILER = "dunlin-elsewhere"
_UNAVAILABLE_TRAILER = "dunlin-unavailable"
_UNAVAILABLE_REPLICA = "replica"
_REPLICA_REFUSAL_TEXT = "this replica "
_STOPPING_TEXT = "the server is stopping"


class _Cause(Enum):
    """Why a call ended with UNAVAILABLE."""

    #: gRPC itself failed the call.
    UNREACHABLE = auto()
    #: The server answered that it is stopping, or gave a cause that this client does not know.
    CANNOT_SERVE = auto()
    #: The server is a replica that is cut off or behind.
    REPLICA_REFUSED = auto()


def _cause_of_unavailable(trailer: str | None, message: str) -> _Cause:
    if trailer is not None:
        return _Cause.REPLICA_REFUSED if trailer == _UNAVAILABLE_REPLICA else _Cause.CANNOT_SERVE
    # Servers of release 0.1.0 send no trailer.
    if message.startswith(_REPLICA_REFUSAL_TEXT):
        return _Cause.REPLICA_REFUSED
    return _Cause.CANNOT_SERVE if message.startswith(_STOPPING_TEXT) else _Cause.UNREACHABLE


def _trailer(error: Any, name: str) -> str | None:
    trailers: dict[str, str] = dict(error.trailing_metadata() or ())
    return trailers.get(name)


class Route:
    """The failover state of one call: which server to try next, and when to give up.

    A round tries each server once, and rounds are separated by exponential backoff. With several
    servers, the first round asks replicas that are cut off or behind to refuse the call.
    """

    def __init__(self, connection: Connection, collection: str = "") -> None:
        self._connection = connection
        self._collection = collection
        self.peers = connection.peers_for(collection)
        self._at = 0
        self._backoffs = 0
        self._wants_current = len(self.peers) > 1
        # The error to report for this round: the first refusal, or else the latest failure.
        self._unavailable: UnavailableError | None = None

    @property
    def peer(self) -> Peer:
        return self.peers[self._at]

    @contextmanager
    def translating_errors(self, peer: Peer) -> Iterator[None]:
        """Turns gRPC's errors into Dunlin's."""
        try:
            yield
        except grpc.RpcError as error:
            kind = BY_STATUS.get(error.code().name, DunlinError)
            message = error.details() or error.code().name
            if kind is UnavailableError:
                cause = _cause_of_unavailable(_trailer(error, _UNAVAILABLE_TRAILER), message)
                raise self._unavailable_error(peer, cause, message) from None
            if kind is WrongServerError:
                self._add_peers(_trailer(error, _ELSEWHERE_TRAILER) or "")
            raise kind(message) from None

    def _unavailable_error(self, peer: Peer, cause: _Cause, message: str) -> UnavailableError:
        if cause is _Cause.UNREACHABLE:
            way = "with" if self._connection.tls else "without"
            hint = f"is dunlin-server running there, {way} TLS?"
            return UnavailableError(f"cannot reach {peer.address}; {hint} ({message})")
        error = UnavailableError(f"{peer.address}: {message}")
        error._is_refusal = cause is _Cause.REPLICA_REFUSED
        return error

    def _add_peers(self, addresses: str) -> None:
        for peer in map(self._connection.add_peer, addresses.split(",")):
            if peer is not None and peer not in self.peers:
                self.peers.append(peer)

    def start(self, peer: Peer, method: str, request: Request, timeout: float | None) -> Any:
        """Returns gRPC's call, which iterates over the responses, be they one or many."""
        path = f"/dunlin.v1.Dunlin/{method}"
        call: Any = (
            peer.channel.unary_stream(path)
            if isinstance(request, bytes)
            else peer.channel.stream_stream(path)
        )
        current = ((_IF_CURRENT_HEADER, "1"),) if self._wants_current else ()
        return call(request, timeout=timeout, metadata=(*self._connection.metadata, *current))

    def responses(self, peer: Peer, call: Any) -> Generator[bytes, None, None]:
        try:
            with self.translating_errors(peer):
                yield from call
        finally:
            call.cancel()

    def stream(self, method: str, request: Request) -> Generator[bytes, None, None]:
        call = self.start(self.peer, method, request, self._connection.timeout)
        return self.responses(self.peer, call)

    def call(self, method: str, request: Request) -> bytes:
        (response,) = self.stream(method, request)
        return response

    def call_each(
        self, method: str, request: bytes, timeout: float, peers: Iterable[Peer]
    ) -> dict[Peer, bytes]:
        """Calls all `peers` concurrently, and returns the responses that arrive in time."""
        calls = {peer: self.start(peer, method, request, timeout) for peer in peers}
        answers = {}
        for peer, call in calls.items():
            try:
                (answers[peer],) = self.responses(peer, call)
            except DunlinError:
                continue
        return answers

    def fail_over(self, failure: DunlinError) -> None:
        """Moves to the next server after a failed attempt, or raises the call's error."""
        if isinstance(failure, UnavailableError):
            if self._unavailable is None or not self._unavailable._is_refusal:
                self._unavailable = failure
        elif not isinstance(failure, WrongServerError):
            raise failure
        self._at = (self._at + 1) % len(self.peers)
        if self._at:
            return
        unavailable, self._unavailable = self._unavailable, None
        if unavailable is None:
            raise failure
        wanted_current, self._wants_current = self._wants_current, False
        if wanted_current and unavailable._is_refusal:
            return
        if self._backoffs >= self._connection.retries:
            # A watch goes on using its route, and then gets all its retries again.
            self._backoffs, self._wants_current = 0, len(self.peers) > 1
            raise unavailable from None
        backoff = min(_FIRST_BACKOFF_SECONDS * 2 ** min(self._backoffs, 8), _MAX_BACKOFF_SECONDS)
        time.sleep(backoff * random.SystemRandom().uniform(0.8, 1.2))
        self._backoffs += 1

    def mark_success(self) -> None:
        """Makes later calls start with the current server, and resets this call's retry count."""
        if self._at:
            self._connection.prefer(self._collection, self.peer)
            self.peers = self.peers[self._at :] + self.peers[: self._at]
        self._at = self._backoffs = 0
        self._unavailable = None

    def retrying(self, attempt: Callable[[], T], *, aborts: int = 0) -> T:
        """Runs an idempotent `attempt` with failover. ABORTED is retried up to `aborts` times."""
        while True:
            try:
                result = attempt()
            except AbortedError:
                if (aborts := aborts - 1) < 0:
                    raise
            except DunlinError as failure:
                self.fail_over(failure)
            else:
                self.mark_success()
                return result

    def call_with_failover(self, method: str, request: bytes) -> bytes:
        """Makes an idempotent call that has one response."""
        return self.retrying(lambda: self.call(method, request))
