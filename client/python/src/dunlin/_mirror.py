"""The client's copy of a watch's answer, which keeps its changes consistent across a failover."""

from dataclasses import replace

import numpy as np

from dunlin._results import Changes, Matches
from dunlin._wire import Array

_MIN_LOG_ENTRIES = 65536


def _codes(values: Array) -> Array:
    return np.asarray(np.unique(values, return_inverse=True)[1], np.int64).ravel()


def _pair_codes(labels: Array, ids: Array) -> Array:
    return np.asarray(_codes(labels) * max(len(ids), 1) + _codes(ids))


def _is_in(values: Array, others: Array) -> Array:
    codes = _codes(np.concatenate((values, others)))
    return np.isin(codes[: len(values)], codes[len(values) :])


def _entries(matches: Matches) -> tuple[Array, Array, Array]:
    """Each entry's label, id and weight. With count_only, a row is one entry with its count."""
    if matches.counts.sum() == len(matches.ids):
        return (*matches.pairs(), np.ones(len(matches.ids), np.int64))
    blank = "" if matches.ids.dtype == object else 0
    return matches.labels, np.full(len(matches), blank, matches.ids.dtype), matches.counts


class Mirror:
    """Logs the objects that enter and leave, and compacts the log when it has grown enough."""

    def __init__(self) -> None:
        self._entries: list[tuple[Array, Array, Array]] = []
        #: Labels, and for each whether its row exists (True) or has ended (False).
        self._rows: list[tuple[Array, Array]] = []
        self._logged = 0
        self._compacted_size = 0
        self._has_ids = False

    def apply(self, changes: Changes, *, is_whole: bool) -> Changes:
        """Logs a tick's changes, and returns the changes to deliver.

        If `is_whole`, `changes` is a new stream's first tick and holds the whole answer. Only its
        difference from the logged answer is returned.
        """
        self._has_ids |= len(changes.entered.ids) > 0
        if is_whole and self._entries:
            changes = self._difference(changes)
        labels, ids, weights = _entries(changes.left)
        self._entries += [_entries(changes.entered), (labels, ids, -weights)]
        self._rows += [
            (changes.entered.labels, np.ones(len(changes.entered), bool)),
            (changes.ended, np.zeros(len(changes.ended), bool)),
        ]
        # The 64 accounts for the memory that even a tick with no changes takes.
        self._logged += len(ids) + len(changes.entered.ids) + len(changes.entered) + 64
        if self._logged > self._compacted_size + _MIN_LOG_ENTRIES:
            self._compact()
        return changes

    def _compact(self) -> None:
        labels, ids, weights = map(np.concatenate, zip(*self._entries, strict=True))
        _, first, group = np.unique(
            _pair_codes(labels, ids), return_index=True, return_inverse=True
        )
        sums = np.bincount(group, weights, len(first)).astype(np.int64)
        self._entries = [(labels[first][sums != 0], ids[first][sums != 0], sums[sums != 0])]
        labels, lives = (np.concatenate(each)[::-1] for each in zip(*self._rows, strict=True))
        last = np.unique(labels, return_index=True)[1]
        living = labels[last][lives[last]]
        self._rows = [(living, np.ones(len(living), bool))]
        self._logged, self._compacted_size = 0, len(self._entries[0][0]) + len(living)

    def _difference(self, whole: Changes) -> Changes:
        self._compact()
        (labels, ids, weights), (known, _) = self._entries[0], self._rows[0]
        now = whole.entered
        now_labels, now_ids, now_weights = _entries(now)
        group = _codes(
            _pair_codes(np.concatenate((labels, now_labels)), np.concatenate((ids, now_ids)))
        )
        gain = np.bincount(group, np.concatenate((-weights, now_weights))).astype(np.int64)
        lost = np.maximum(-gain[group[: len(ids)]], 0)
        gained = np.maximum(gain[group[len(ids) :]], 0)
        ended = known[~_is_in(known, now.labels)]
        is_new = (gained > 0) & self._has_ids
        entered = self._rows_of(now, now_labels, gained, now.labels[~_is_in(now.labels, known)])
        if self._has_ids:
            entered = replace(
                entered,
                ids=now.ids[is_new],
                distances=None if now.distances is None else now.distances[is_new],
                coordinates=None if now.coordinates is None else now.coordinates[is_new],
                fields={name: column[is_new] for name, column in now.fields.items()},
            )
        left = self._rows_of(whole.left, labels, lost, ended)
        left = replace(left, ids=ids[(lost > 0) & self._has_ids])
        return Changes(tick=whole.tick, entered=entered, left=left, ended=ended)

    def _rows_of(self, like: Matches, labels: Array, weights: Array, also: Array) -> Matches:
        """Sums `weights` by label into rows, and includes the rows `also`. `labels` is sorted."""
        rows = np.unique(np.concatenate((labels[weights > 0], also)))
        at = np.searchsorted(rows, labels[weights > 0])
        counts = np.bincount(at, weights[weights > 0], len(rows)).astype(np.intp)
        offsets = np.concatenate(([0], np.cumsum(counts * self._has_ids)))
        missing = np.zeros(len(rows), bool)
        return replace(like, labels=rows, counts=counts, offsets=offsets, missing=missing)
