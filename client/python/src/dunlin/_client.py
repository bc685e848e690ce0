"""Client, which connects to servers and manages their collections."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

from dunlin import _transfer, _wire
from dunlin._collection import Collection, fetch_info
from dunlin._connection import Connection, FilePath, Tls
from dunlin._reading import route_to
from dunlin._route import Route
from dunlin._spec import (
    CollectionInfo,
    CollectionSpec,
    FieldType,
    IdType,
    Space,
    pack_spec,
    unpack_info,
)

_LIST_TIMEOUT_SECONDS = 5.0


class Client:
    """Connections to dunlin-servers, made when first needed. Thread-safe.

    `address` is HOST:PORT, by default $DUNLIN_SERVER or else 127.0.0.1:7460. Several replicas of a
    cluster go in a list or a comma-separated string. `timeout` is the limit in seconds for each
    attempt; it does not apply to update streams and watches. If a server is unavailable, a call
    fails over to the next, and tries them all up to `retries` more times. A batch is still applied
    only once. Deletions, imports and exports are not retried.
    `max_request_bytes` is the server's --max-request-size; larger batches and queries are split.
    """

    def __init__(
        self,
        address: str | Sequence[str] | None = None,
        *,
        token: str | None = None,
        tls: Tls | None = None,
        timeout: float | None = None,
        retries: int = 4,
        max_request_bytes: int = 64 << 20,
    ) -> None:
        self._connection = Connection(
            address or os.environ.get("DUNLIN_SERVER") or "127.0.0.1:7460",
            token=token,
            tls=tls,
            timeout=timeout,
            retries=retries,
            max_request_bytes=max_request_bytes,
        )

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def create_collection(
        self,
        name: str,
        space: Space,
        *,
        dimensions: int = 2,
        id_type: IdType = "number",
        tick_interval: float | None = None,
        expire_after_ticks: int = 0,
        fields: Mapping[str, FieldType] | None = None,
    ) -> Collection:
        """Repeating it with the same arguments succeeds. Geographic points are longitude first."""
        spec = CollectionSpec(
            name=name,
            space=space,
            dimensions=dimensions,
            id_type=id_type,
            tick_interval=tick_interval,
            expire_after_ticks=expire_after_ticks,
            fields=fields or {},
        )
        request = _wire.encode("CreateCollectionRequest", spec=pack_spec(spec))
        response = Route(self._connection, name).call_with_failover("CreateCollection", request)
        return Collection(self._connection, unpack_info(_wire.decode("Collection", response)).spec)

    def collection(self, name: str) -> Collection:
        return Collection(self._connection, fetch_info(self._connection, name).spec)

    def list_collections(self) -> list[CollectionInfo]:
        """The collections of all servers that answer, in name order."""
        route = Route(self._connection)
        responses = [route.call_with_failover("ListCollections", b"")]
        others = [peer for peer in route.peers if peer is not route.peer]
        responses += route.call_each("ListCollections", b"", _LIST_TIMEOUT_SECONDS, others).values()
        by_name = {
            each.spec.name: each
            for response in reversed(responses)
            for each in _wire.decode("ListCollectionsResponse", response).collections
        }
        return [unpack_info(by_name[name]) for name in sorted(by_name)]

    def delete_collection(self, name: str) -> None:
        request = _wire.encode("DeleteCollectionRequest", collection=name)
        route_to(self._connection, name).call("DeleteCollection", request)

    def import_collection(self, file: FilePath | IO[bytes], name: str | None = None) -> Collection:
        """Creates a collection from an export, whole or not at all. Its name must be free."""
        if isinstance(file, str | os.PathLike):
            with Path(file).open("rb") as opened:
                return self.import_collection(opened, name)
        return Collection(
            self._connection, _transfer.import_from(self._connection, file, name).spec
        )
