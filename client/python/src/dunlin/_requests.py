"""Validates a query and encodes it as one or more requests."""

import math
from collections.abc import Callable, Iterator, Sequence
from collections.abc import Collection as AnyCollection
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from dunlin import _wire
from dunlin._errors import InvalidArgumentError
from dunlin._queries import (
    AllObjects,
    Balls,
    Boxes,
    Centers,
    Members,
    Nearest,
    Polygons,
    Range,
    Where,
    Within,
)
from dunlin._rows import Rows
from dunlin._spec import CollectionSpec, as_ids, as_numbers, as_points, as_unsigned, as_values
from dunlin._wire import Array

Fields: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Ticks:
    """Which tick a read is from."""

    min_tick: int = 0
    at_tick: int | None = None
    #: The tick of another collection whose objects are the centers.
    centers_tick: int | None = None

    def fields(self) -> Fields:
        at_tick = None if self.at_tick is None else as_unsigned("at_tick", self.at_tick, 64)
        return {"min_tick": as_unsigned("min_tick", self.min_tick, 64), "at_tick": at_tick}


@dataclass
class _Targets:
    """The centers or shapes of a query."""

    #: None for all objects.
    rows: Rows | None
    by_id: bool
    #: Returns the request fields for a slice of the distinct rows.
    pack: Callable[[slice], Fields]
    #: An estimate of the fewest bytes that one row takes in a request.
    min_bytes: int = 1


def _conditions(where: Where | None, spec: CollectionSpec) -> list[Fields]:
    conditions: list[Fields] = []
    for name, test in (where or {}).items():
        if isinstance(test, Range):
            conditions.append({"field": name, "range": {"min": test.min, "max": test.max}})
            continue
        several = isinstance(test, AnyCollection) and not isinstance(test, str)
        listed: Any = list(test) if several else [test]  # type: ignore[arg-type]
        values = as_values("where", name, listed, spec)
        conditions.append({"field": name, "one_of": _wire.pack_values(values)})
    return conditions


def _points(points: Array) -> Fields:
    return {"coordinates": _wire.pack(points)}


def _centers(centers: Centers, spec: CollectionSpec, owner: CollectionSpec) -> _Targets:
    if isinstance(centers, AllObjects):
        all_objects = {"collection": centers.collection, "where": _conditions(centers.where, owner)}
        return _Targets(None, True, lambda _: {"all": dict(all_objects)})
    if isinstance(centers, Members):
        rows = Rows(as_ids("members", centers.ids, spec))
        return _Targets(
            rows, True, lambda part: {"members": _wire.pack_ids(rows.distinct[part])}, 8
        )
    points = as_points("centers", centers, spec.dimensions)
    flat = points.reshape(-1, spec.dimensions)
    return _Targets(
        Rows.numbered(points.shape[:-1]),
        False,
        lambda part: {"points": _points(flat[part])},
        8 * spec.dimensions,
    )


def _balls(balls: Balls, spec: CollectionSpec, owner: CollectionSpec) -> _Targets:
    centers = _centers(balls.centers, spec, owner)
    radii, rows = as_numbers("radius", balls.radius), centers.rows
    if radii.ndim > 0:
        if rows is None or radii.shape != rows.shape:
            raise InvalidArgumentError(
                f"radius: the shape is {radii.shape}; give one, or one for each point or member"
            )
        radii = radii.ravel()
        if (radii[rows.repeats] != radii[rows.originals]).any():
            raise InvalidArgumentError("radius: a member that is named twice must have one radius")
        radii = radii[rows.find(rows.distinct)]

    def pack(part: slice) -> Fields:
        some = _wire.pack(radii[part] if radii.ndim else radii)
        return {"balls": {"centers": centers.pack(part), "radii": some}}

    return _Targets(rows, centers.by_id, pack, centers.min_bytes)


def _boxes(boxes: Boxes, dimensions: int) -> _Targets:
    lows = as_points("lows", boxes.lows, dimensions).reshape(-1, dimensions)
    highs = as_points("highs", boxes.highs, dimensions).reshape(-1, dimensions)
    if len(lows) != len(highs):
        raise InvalidArgumentError(f"highs: {len(highs)} corners, but lows has {len(lows)}")
    return _Targets(
        Rows.numbered((len(lows),)),
        False,
        lambda part: {"boxes": {"lows": _points(lows[part]), "highs": _points(highs[part])}},
        16 * dimensions,
    )


def _polygons(polygons: Sequence[Any]) -> _Targets:
    packed = []
    for index, polygon in enumerate(polygons):
        place = f"polygons[{index}]"
        if not len(polygon) or np.ndim(polygon[0]) == 0:
            raise InvalidArgumentError(
                f"{place}: expected corners or rings; put one polygon in a list"
            )
        rings = [polygon] if np.ndim(polygon[0]) == 1 else polygon
        packed.append({"rings": [_points(as_points(place, ring, 2)) for ring in rings]})
    return _Targets(
        Rows.numbered((len(packed),)),
        False,
        lambda part: {"polygons": {"polygons": packed[part]}},
        48,
    )


def centers_of(query: Nearest | Within) -> Centers | None:
    if isinstance(query, Nearest):
        return query.centers
    return query.shapes.centers if isinstance(query.shapes, Balls) else None


class Plan:
    """A checked query. `owner` is the collection whose objects are the centers."""

    def __init__(
        self, query: Nearest | Within, spec: CollectionSpec, owner: CollectionSpec
    ) -> None:
        self.query, self.spec, self.owner = query, spec, owner
        self.method = "Nearest" if isinstance(query, Nearest) else "Within"
        fields = query.with_fields
        self.with_fields = sorted({fields} if isinstance(fields, str) else set(fields))
        self._common: Fields = {
            "collection": spec.name,
            "where": _conditions(query.where, spec),
            "output": {
                "with_coordinates": query.with_coordinates,
                "with_fields": self.with_fields,
                "compact_names": True,
            },
        }
        if isinstance(query, Nearest):
            limit = None if query.max_distance == math.inf else query.max_distance
            self._common.update(k=as_unsigned("k", query.k), max_distance=limit)
            self._targets = _centers(query.centers, spec, owner)
        else:
            self._common.update(count_only=query.count_only)
            if isinstance(query.shapes, Balls):
                self._targets = _balls(query.shapes, spec, owner)
            elif isinstance(query.shapes, Boxes):
                self._targets = _boxes(query.shapes, spec.dimensions)
            elif isinstance(query.shapes, Polygons):
                self._targets = _polygons(query.shapes.polygons)
            else:
                raise InvalidArgumentError("shapes: expected dunlin.Balls, Boxes or Polygons")
        self.rows = self._targets.rows
        self.by_id = self._targets.by_id

    def _fields(self, part: slice, ticks: Ticks, of_all: Fields) -> Fields:
        targets = self._targets.pack(part)
        if self.rows is None:
            (targets["balls"]["centers"] if "balls" in targets else targets)["all"].update(of_all)
        centered = {"centers": targets} if self.method == "Nearest" else targets
        return self._common | ticks.fields() | centered

    def requests(self, limit: int, ticks: Ticks, shares: int) -> Iterator[tuple[slice, bytes]]:
        """Each request and its rows: at most `limit` bytes, and about 1/`shares` of the rows."""

        def encode(rows: slice, **of_all: int | None) -> bytes:
            return _wire.encode(f"{self.method}Request", **self._fields(rows, ticks, of_all))

        if self.rows is not None:
            count = len(self.rows.distinct)
            return _wire.split(count, self._targets.min_bytes, limit, encode, shares)
        nothing = slice(0, 0)
        return (
            (nothing, encode(nothing, at_tick=ticks.centers_tick, part=part, part_count=shares))
            for part in range(shares)
        )

    def watch_request(self, min_tick: int, *, changes_only: bool) -> bytes:
        query = {self.method.lower(): self._fields(slice(None), Ticks(min_tick), {})}
        return _wire.encode("WatchRequest", changes_only=changes_only, **query)
