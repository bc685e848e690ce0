"""Calls, in bytes: credentials, deadlines, errors and retries."""

import os
import random
import re
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import grpc

from dunlin._errors import (
    BY_STATUS,
    AbortedError,
    DunlinError,
    InvalidArgumentError,
    UnavailableError,
)

T = TypeVar("T")
FilePath: TypeAlias = str | os.PathLike[str]

_MIN_REQUEST_BYTES = 2 << 20
_FIRST_PAUSE_SECONDS = 0.2
_MAX_PAUSE_SECONDS = 2.0


@dataclass(frozen=True, kw_only=True)
class Tls:
    """PEM files. Without `ca_file`, gRPC's own list of authorities is trusted."""

    ca_file: FilePath | None = None
    client_cert: FilePath | None = None
    client_key: FilePath | None = None
    #: The name in the server's certificate, if that is not the address's host.
    server_name: str | None = None


def _open_channel(address: str, tls: Tls | None) -> grpc.Channel:
    options: list[tuple[str, Any]] = [
        ("grpc.use_local_subchannel_pool", 1),
        # With gRPC's own retries, grpcio up to 1.76 hangs on a connection that closed while idle.
        ("grpc.enable_retries", 0),
        ("grpc.keepalive_time_ms", 30_000),
        ("grpc.keepalive_timeout_ms", 30_000),
        ("grpc.http2.max_pings_without_data", 0),
        # A server that is back must be found while retries last.
        ("grpc.initial_reconnect_backoff_ms", 100),
        ("grpc.max_reconnect_backoff_ms", 1000),
    ]
    if tls is None:
        return grpc.insecure_channel(address, options)
    if (tls.client_cert is None) != (tls.client_key is None):
        raise InvalidArgumentError("tls: client_cert and client_key go together")
    if tls.server_name:
        options.append(("grpc.ssl_target_name_override", tls.server_name))
    paths = (tls.ca_file, tls.client_key, tls.client_cert)
    texts = [None if path is None else Path(path).read_bytes() for path in paths]
    return grpc.secure_channel(address, grpc.ssl_channel_credentials(*texts), options)


class Connection:
    def __init__(
        self,
        address: str,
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
        self.address = address
        self.max_request_bytes = max_request_bytes
        self._metadata = (("authorization", f"Bearer {token.strip()}"),) if token else ()
        self._has_tls = tls is not None
        self._timeout = timeout
        self._retries = retries
        self._channel = _open_channel(address, tls)

    def close(self) -> None:
        self._channel.close()

    @contextmanager
    def translating(self) -> Iterator[None]:
        """Turns gRPC's errors into Dunlin's."""
        try:
            yield
        except grpc.RpcError as error:
            kind = BY_STATUS.get(error.code().name, DunlinError)
            message = error.details() or error.code().name
            if kind is UnavailableError and message != "the server is stopping":
                way = "with" if self._has_tls else "without"
                hint = f"is dunlin-server running there, {way} TLS?"
                message = f"cannot reach {self.address}; {hint} ({message})"
            raise kind(message) from None

    def start(self, method: str, request: bytes | Iterator[bytes], *, timed: bool = True) -> Any:
        """Returns gRPC's call, which iterates over the responses, be they one or many."""
        path = f"/dunlin.v1.Dunlin/{method}"
        channel = self._channel
        call: Any = (
            channel.unary_stream(path)
            if isinstance(request, bytes)
            else channel.stream_stream(path)
        )
        return call(request, timeout=self._timeout if timed else None, metadata=self._metadata)

    def stream(self, method: str, request: bytes | Iterator[bytes]) -> Generator[bytes, None, None]:
        call = self.start(method, request)
        try:
            with self.translating():
                yield from call
        finally:
            call.cancel()

    def call(self, method: str, request: bytes | Iterator[bytes]) -> bytes:
        (response,) = self.stream(method, request)
        return response

    def retrying(self, attempt: Callable[[], T]) -> T:
        """For work that does no harm if it is done twice."""
        for failures in range(self._retries):
            try:
                return attempt()
            except AbortedError:
                pass
            except UnavailableError:
                pause = min(_FIRST_PAUSE_SECONDS * 2**failures, _MAX_PAUSE_SECONDS)
                time.sleep(pause * random.uniform(0.8, 1.2))
        return attempt()
