"""The types that describe a query: centers, shapes and filters."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Range:
    """Both ends are included, and an end that is None is unbounded."""

    min: float | None = None
    max: float | None = None


#: For each field, a value, some values, or a range. An object must meet them all.
Where: TypeAlias = Mapping[str, Range | str | float | Collection[str] | Collection[float]]


@dataclass(frozen=True)
class Members:
    """One query at each of these objects. An object is never its own neighbor."""

    ids: ArrayLike


@dataclass(frozen=True)
class AllObjects:
    """One query at every object, of the searched collection or another, in id order."""

    collection: str = ""
    _: KW_ONLY
    where: Where | None = None


#: An array is points, of shape (..., dimensions).
Centers: TypeAlias = ArrayLike | Members | AllObjects


@dataclass(frozen=True)
class Balls:
    centers: Centers
    #: One radius for all balls, or one for each point or member.
    radius: ArrayLike


@dataclass(frozen=True)
class Boxes:
    """On the globe, a low longitude above the high one crosses the antimeridian."""

    lows: ArrayLike
    highs: ArrayLike


@dataclass(frozen=True)
class Polygons:
    """Each polygon is a list of corners or, as in GeoJSON, of rings: the outline, then holes."""

    polygons: Sequence[ArrayLike | Sequence[ArrayLike]]


Shapes: TypeAlias = Balls | Boxes | Polygons


@dataclass(frozen=True)
class Nearest:
    """The arguments of Collection.nearest, for a watch."""

    centers: Centers
    k: int = 1
    _: KW_ONLY
    max_distance: float | None = None
    where: Where | None = None
    with_coordinates: bool = False
    with_fields: Sequence[str] = ()


@dataclass(frozen=True)
class Within:
    """The arguments of Collection.within, for a watch."""

    shapes: Shapes
    _: KW_ONLY
    where: Where | None = None
    with_coordinates: bool = False
    with_fields: Sequence[str] = ()
    count_only: bool = False
