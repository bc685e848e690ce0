"""The results of calls. Number ids are uint64; names and texts are arrays of str objects."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

import numpy as np

from dunlin._wire import Array

#: Pads rows with fewer than k number ids. As an index it raises IndexError, as SciPy's marker does.
NO_ID: Final = 2**63 - 1


@dataclass(frozen=True, kw_only=True)
class UpdateResult:
    #: The first tick that shows the batch. Pass it as min_tick to read your own writes.
    tick: int
    #: Reports that were older than the stored one, or had only fields for an unknown id.
    ignored_count: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Objects:
    tick: int
    ids: Array
    coordinates: Array
    #: NaN and "" mean no value.
    fields: dict[str, Array]
    #: True where the tick does not hold the id. The coordinates are NaN there.
    missing: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Neighbors:
    """Unpacks as `distances, ids`, shaped like the result of SciPy's KDTree.query.

    That is the shape of the centers and then k, which is left out if it is 1. A short row ends in
    infinite distances, and in NO_ID or "".
    """

    tick: int
    distances: Array
    ids: Array
    #: How many neighbors are not padding. `counts`, `labels` and `missing` have the centers' shape.
    counts: Array
    #: The id at each center, or the number of each point.
    labels: Array
    #: True for a member that the tick does not hold.
    missing: Array
    #: If asked for: shaped like `ids`, and then the dimensions.
    coordinates: Array | None
    fields: dict[str, Array]

    def __iter__(self) -> Iterator[Array]:
        return iter((self.distances, self.ids))


@dataclass(frozen=True, kw_only=True, eq=False)
class Matches:
    """Rows of any length. `matches[i]` is the ids in row i, in no particular order."""

    tick: int
    #: `counts`, `labels` and `missing` have an entry for each row, as in Neighbors.
    counts: Array
    labels: Array
    missing: Array
    #: Row i is offsets[i]:offsets[i + 1] of each column below. With count_only they are empty.
    offsets: Array
    ids: Array
    #: None for boxes and polygons.
    distances: Array | None
    coordinates: Array | None
    fields: dict[str, Array]

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, row: int) -> Array:
        row = range(len(self))[row]
        return self.ids[self.offsets[row] : self.offsets[row + 1]]

    def __iter__(self) -> Iterator[Array]:
        return (self[row] for row in range(len(self)))

    def pairs(self) -> tuple[Array, Array]:
        """For each object found, its row's label and its id."""
        return np.repeat(self.labels, np.diff(self.offsets)), self.ids


@dataclass(frozen=True, kw_only=True, eq=False)
class Changes:
    """The difference from the last tick that a watch delivered, for the rows that changed."""

    tick: int
    entered: Matches
    #: Only labels and ids.
    left: Matches
    #: The centers whose rows have ended, because they are gone or no longer meet their conditions.
    ended: Array
