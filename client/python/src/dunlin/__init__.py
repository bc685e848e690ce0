"""Exact neighbor queries over moving objects, through a dunlin-server.

Only the names below are public.
"""

from importlib.metadata import version

from dunlin._client import Client
from dunlin._collection import Collection
from dunlin._connection import Tls
from dunlin._errors import (
    AbortedError,
    AlreadyExistsError,
    CancelledError,
    DataLossError,
    DeadlineExceededError,
    DunlinError,
    InternalError,
    InvalidArgumentError,
    NotFoundError,
    PermissionDeniedError,
    ResourceExhaustedError,
    UnauthenticatedError,
    UnavailableError,
    UnimplementedError,
    WrongServerError,
)
from dunlin._queries import AllObjects, Balls, Boxes, Members, Nearest, Polygons, Range, Within
from dunlin._results import NO_ID, Changes, Matches, Neighbors, Objects, UpdateResult
from dunlin._spec import CollectionInfo, CollectionSpec
from dunlin._updates import UpdateStream
from dunlin._watch import Watch

__version__ = version("dunlin")

__all__ = [
    "NO_ID",
    "AbortedError",
    "AllObjects",
    "AlreadyExistsError",
    "Balls",
    "Boxes",
    "CancelledError",
    "Changes",
    "Client",
    "Collection",
    "CollectionInfo",
    "CollectionSpec",
    "DataLossError",
    "DeadlineExceededError",
    "DunlinError",
    "InternalError",
    "InvalidArgumentError",
    "Matches",
    "Members",
    "Nearest",
    "Neighbors",
    "NotFoundError",
    "Objects",
    "PermissionDeniedError",
    "Polygons",
    "Range",
    "ResourceExhaustedError",
    "Tls",
    "UnauthenticatedError",
    "UnavailableError",
    "UnimplementedError",
    "UpdateResult",
    "UpdateStream",
    "Watch",
    "Within",
    "WrongServerError",
]
