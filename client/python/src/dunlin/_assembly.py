"""Builds arrays in the caller's row order from an answer's messages, whose rows are unordered."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dunlin import _wire
from dunlin._queries import Nearest, Within
from dunlin._requests import Plan, centers_of
from dunlin._results import NO_ID, Matches, Neighbors, Objects
from dunlin._rows import Rows
from dunlin._spec import CollectionSpec, unpack_ids, unpack_values
from dunlin._wire import Array, Message

# Keys for the columns that are not fields. No field can have these names.
_IDS, _DISTANCES, _COORDINATES = ".ids", ".distances", ".coordinates"
_BLOCK_BYTES = 32 << 20


@dataclass
class Chunk:
    """One Matches message."""

    tick: int
    labels: Array
    counts: Array
    missing: Array
    #: Each column has an entry for each object found.
    columns: dict[str, Array]


def read_chunk(
    plan: Plan, message: Message, first_row: int = 0, *, only_ids: bool = False
) -> Chunk:
    spec = plan.spec
    columns = {_IDS: unpack_ids(spec, message.ids)}
    if message.name_places:
        columns[_IDS] = columns[_IDS][_wire.unpack(message.name_places, "<u4")]
    if not only_ids:
        if centers_of(plan.query) is not None:
            columns[_DISTANCES] = _wire.unpack(message.distances)
        if plan.query.with_coordinates:
            columns[_COORDINATES] = _wire.unpack(message.coordinates).reshape(-1, spec.dimensions)
        for name in plan.with_fields:
            columns[name] = unpack_values(spec, name, message.fields[name])
    if plan.by_id:
        labels = unpack_ids(plan.owner, message.query_ids)
    else:
        labels = _wire.unpack(message.query_indexes, "<u4").astype(np.intp) + first_row
    counts = _wire.unpack(message.counts, "<u4").astype(np.intp)
    return Chunk(message.tick, labels, counts, unpack_ids(plan.owner, message.missing), columns)


def rows_among(chunks: list[Chunk]) -> Rows:
    labels = np.sort(np.concatenate([chunk.labels for chunk in chunks]))
    is_first = np.ones(len(labels), bool)
    is_first[1:] = labels[1:] != labels[:-1]
    return Rows(labels[is_first])


def _runs(starts: Array, counts: Array) -> Array:
    """The concatenation of range(start, start + count) for each start and count."""
    return np.asarray(
        np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
    )


def _padding(name: str, column: Array) -> Any:
    if column.dtype == object:
        return ""
    return {_IDS: NO_ID, _DISTANCES: np.inf}.get(name, np.nan)


def _as_rows(table: Array) -> Array:
    """A view with each row as one item, which NumPy scatters twice as fast."""
    if table.dtype == object or table.size == 0:
        return table
    return table.reshape(len(table), -1).view(f"V{table[0].nbytes}")[:, 0]


def copy_to_blocks(chunks: Iterable[Chunk]) -> list[Chunk]:
    """Copies the chunks' columns into large blocks, whose huge pages are far cheaper to fill."""
    kept = []
    room = np.empty(0, np.uint8)
    for chunk in chunks:
        for name, column in chunk.columns.items():
            if column.dtype == object or column.nbytes < _BLOCK_BYTES // 1024:
                continue
            if len(room) < column.nbytes:
                room = np.empty(_BLOCK_BYTES, np.uint8)
            place, room = room[: column.nbytes], room[column.nbytes :]
            chunk.columns[name] = place.view(column.dtype).reshape(column.shape)
            chunk.columns[name][...] = column
        kept.append(chunk)
    return kept


def neighbors_from(plan: Plan, chunks: Iterable[Chunk], rows: Rows | None) -> Neighbors:
    """`chunks` must not be empty. If `rows` is None, the rows are those found in the chunks."""
    assert isinstance(plan.query, Nearest)
    k = int(plan.query.k)
    if rows is None:
        chunks = copy_to_blocks(chunks)
        rows = rows_among(chunks)
    counts = np.zeros(len(rows), np.intp)
    missing = np.zeros(len(rows), bool)
    tables: dict[str, Array] = {}
    for chunk in chunks:
        if not tables:
            tables = {
                name: np.empty((len(rows), k, *column.shape[1:]), column.dtype)
                for name, column in chunk.columns.items()
            }
        at = rows.find(chunk.labels)
        if len(at) and len(chunk.columns[_IDS]) == len(at) * k:
            for name, column in chunk.columns.items():
                _as_rows(tables[name])[at] = _as_rows(column.reshape(len(at), k, *column.shape[1:]))
        else:
            places = np.divmod(_runs(at * k + counts[at], chunk.counts), k)
            for name, column in chunk.columns.items():
                tables[name][places] = column
        counts[at] += chunk.counts
        if len(chunk.missing):
            missing[rows.find(chunk.missing)] = True
    if (counts < k).any():
        unfilled = np.arange(k) >= counts[:, None]
        for name, table in tables.items():
            table[unfilled] = _padding(name, table)
    shape = rows.shape if k == 1 else (*rows.shape, k)
    shaped = {
        name: rows.repeat(table).reshape((*shape, *table.shape[2:]))
        for name, table in tables.items()
    }
    return Neighbors(
        tick=chunk.tick,
        distances=shaped.pop(_DISTANCES),
        ids=shaped.pop(_IDS),
        counts=rows.repeat(counts).reshape(rows.shape),
        labels=rows.labels.reshape(rows.shape).copy(),
        missing=rows.repeat(missing).reshape(rows.shape),
        coordinates=shaped.pop(_COORDINATES, None),
        fields=shaped,
    )


def matches_from(plan: Plan, chunks: list[Chunk], rows: Rows | None) -> Matches:
    """`chunks` must not be empty. If `rows` is None, the rows are those found in the chunks."""
    if rows is None:
        rows = rows_among(chunks)
        absent = rows.labels[:0]
    else:
        absent = (
            np.concatenate([chunk.missing for chunk in chunks]) if plan.by_id else rows.labels[:0]
        )
    places = [rows.find(chunk.labels) for chunk in chunks]
    counts = np.zeros(len(rows), np.intp)
    for chunk, at in zip(chunks, places, strict=True):
        counts[at] += chunk.counts
    rows.repeat(counts)
    count_only = isinstance(plan.query, Within) and plan.query.count_only
    offsets = np.concatenate(([0], np.cumsum(counts * (not count_only))))
    columns = {
        name: np.empty((offsets[-1], *column.shape[1:]), column.dtype)
        for name, column in chunks[0].columns.items()
    }
    if not count_only:
        ends = offsets[:-1].copy()
        for chunk, at in zip(chunks, places, strict=True):
            entries = _runs(ends[at], chunk.counts)
            ends[at] += chunk.counts
            for name, column in chunk.columns.items():
                columns[name][entries] = column
        copies, sources = (
            _runs(offsets[some], counts[some]) for some in (rows.repeats, rows.originals)
        )
        for column in columns.values():
            column[copies] = column[sources]
    missing = np.zeros(len(rows), bool)
    missing[rows.find(absent)] = True
    return Matches(
        tick=chunks[0].tick,
        counts=counts,
        labels=rows.labels.copy(),
        missing=rows.repeat(missing),
        offsets=offsets,
        ids=columns.pop(_IDS),
        distances=columns.pop(_DISTANCES, None),
        coordinates=columns.pop(_COORDINATES, None),
        fields=columns,
    )


def objects_from(spec: CollectionSpec, messages: list[Message], rows: Rows | None) -> Objects:
    ids = np.concatenate([unpack_ids(spec, message.ids) for message in messages])
    points = np.concatenate([_wire.unpack(message.coordinates) for message in messages])
    columns = {_COORDINATES: points.reshape(-1, spec.dimensions)}
    for name in spec.fields:
        columns[name] = np.concatenate(
            [unpack_values(spec, name, message.fields[name]) for message in messages]
        )
    missing = np.zeros(len(ids), bool)
    if rows is not None:
        at = rows.find(ids)
        ids = rows.labels.reshape(rows.shape).copy()

        def spread(column: Array, blank: object) -> Array:
            table = np.full((len(rows), *column.shape[1:]), blank, column.dtype)
            table[at] = column
            return rows.repeat(table).reshape((*rows.shape, *column.shape[1:]))

        missing = spread(missing, True)
        columns = {name: spread(column, _padding(name, column)) for name, column in columns.items()}
    return Objects(
        tick=messages[0].tick,
        ids=ids,
        coordinates=columns.pop(_COORDINATES),
        fields=columns,
        missing=missing,
    )
