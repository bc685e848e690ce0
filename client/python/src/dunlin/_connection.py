"""The servers that a client knows of, and the state that its calls share."""

import os
import random
import re
import secrets
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import grpc

from dunlin._errors import InvalidArgumentError

FilePath: TypeAlias = str | os.PathLike[str]

_MIN_REQUEST_BYTES = 2 << 20
_MAX_PEERS = 1024
_MAX_PREFERENCES = 4096
_HOST_AND_PORT = re.compile(r"(?!unix(-abstract)?:)([\w.-]+|\[[\w:.]+\]):\d+", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class Tls:
    """PEM files. Without `ca_file`, gRPC's own list of authorities is trusted."""

    ca_file: FilePath | None = None
    client_cert: FilePath | None = None
    client_key: FilePath | None = None
    #: The name in the server's certificate, if that is not the address's host.
    server_name: str | None = None


def _open_channel(address: str, tls: Tls | None, *, has_others: bool) -> grpc.Channel:
    # Servers drop a client that pings every 5 s.
    keepalive_ms = 6000 if has_others else 30_000
    options: list[tuple[str, Any]] = [
        ("grpc.use_local_subchannel_pool", 1),
        # With gRPC's own retries, grpcio up to 1.76 hangs on a connection that closed while idle.
        ("grpc.enable_retries", 0),
        ("grpc.keepalive_time_ms", keepalive_ms),
        ("grpc.keepalive_timeout_ms", keepalive_ms),
        # Newer grpcio times a keepalive ping out by this option, which is a minute by default.
        ("grpc.http2.ping_timeout_ms", keepalive_ms),
        ("grpc.http2.max_pings_without_data", 0),
        # Reconnect quickly, so that a restarted server is found before the retries run out.
        ("grpc.initial_reconnect_backoff_ms", 100),
        ("grpc.max_reconnect_backoff_ms", 1000),
    ]
    if has_others:
        # In spite of its name, this option is the connection timeout.
        options.append(("grpc.min_reconnect_backoff_ms", keepalive_ms))
    if tls is None:
        return grpc.insecure_channel(address, options)
    if (tls.client_cert is None) != (tls.client_key is None):
        raise InvalidArgumentError("tls: client_cert and client_key go together")
    if tls.server_name:
        options.append(("grpc.ssl_target_name_override", tls.server_name))
    paths = (tls.ca_file, tls.client_key, tls.client_cert)
    texts = [None if path is None else Path(path).read_bytes() for path in paths]
    return grpc.secure_channel(address, grpc.ssl_channel_credentials(*texts), options)


@dataclass(frozen=True, eq=False)
class Peer:
    address: str
    channel: grpc.Channel


class Writer:
    """Numbers batches, so that a server can detect a batch that is sent again."""

    def __init__(self) -> None:
        self._id = 1 + secrets.randbelow(2**64 - 1)
        self._sequence = 0
        #: A forked process must not reuse its parent's id and sequence numbers.
        self.process = os.getpid()

    def next_origin(self) -> dict[str, int]:
        self._sequence += 1
        return {"writer": self._id, "sequence": self._sequence}


class Connection:
    def __init__(
        self,
        addresses: str | Sequence[str],
        *,
        token: str | None,
        tls: Tls | None,
        timeout: float | None,
        retries: int,
        max_request_bytes: int,
    ) -> None:
        if token is not None and not re.fullmatch(r"[A-Za-z0-9._~+/=-]+", token.strip()):
            raise InvalidArgumentError("token: it may hold only A-Z a-z 0-9 - . _ ~ + / =")
        if max_request_bytes < _MIN_REQUEST_BYTES:
            raise InvalidArgumentError(f"max_request_bytes: {max_request_bytes} is under 2 MiB")
        self.addresses = addresses if isinstance(addresses, str) else ",".join(addresses)
        listed = list({each.strip() for each in self.addresses.split(",")} - {""})
        if not listed:
            raise InvalidArgumentError("address: it names no server")
        # Spreads clients that have the same list over its servers, even if `random` was seeded.
        random.SystemRandom().shuffle(listed)
        self.max_request_bytes = max_request_bytes
        self.metadata = (("authorization", f"Bearer {token.strip()}"),) if token else ()
        self.tls = tls
        self.timeout = timeout
        self.retries = retries
        self._lock = threading.Lock()
        self._peers = {
            each: Peer(each, _open_channel(each, tls, has_others=len(listed) > 1))
            for each in listed
        }
        self._preferred: dict[str, Peer] = {}
        self._idle_writers: list[Writer] = []

    def close(self) -> None:
        for peer in self.peers_for(""):
            peer.channel.close()

    def peers_for(self, collection: str) -> list[Peer]:
        """All known servers, starting with the one that last served the collection."""
        with self._lock:
            peers = list(self._peers.values())
            first = peers.index(self._preferred.get(collection, peers[0]))
        return peers[first:] + peers[:first]

    def prefer(self, collection: str, peer: Peer) -> None:
        with self._lock:
            if len(self._preferred) >= _MAX_PREFERENCES:
                self._preferred.clear()
            self._preferred[collection] = peer

    def add_peer(self, address: str) -> Peer | None:
        """Finds or adds a redirect's target. None if it is not HOST:PORT or too many are known."""
        with self._lock:
            is_new = address not in self._peers and len(self._peers) < _MAX_PEERS
            if is_new and _HOST_AND_PORT.fullmatch(address):
                self._peers[address] = Peer(
                    address, _open_channel(address, self.tls, has_others=True)
                )
            return self._peers.get(address)

    @contextmanager
    def writer(self) -> Iterator[Writer]:
        """Borrows a Writer from a pool, so that servers have few writer ids to remember."""
        with self._lock:
            writer = self._idle_writers.pop() if self._idle_writers else Writer()
        if writer.process != os.getpid():
            writer = Writer()
        try:
            yield writer
        finally:
            with self._lock:
                self._idle_writers.append(writer)
