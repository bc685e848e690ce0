"""Which of the caller's rows each row of an answer is."""

import math

import numpy as np

from dunlin._wire import Array


class Rows:
    """Rows with these labels, of which some may repeat."""

    def __init__(self, labels: Array) -> None:
        self.shape = labels.shape
        self.labels = labels.ravel()
        #: The labels in order, each once.
        self.distinct = self.labels
        # The first row of each of those, unless that is its own place.
        self._first: Array | None = None
        #: The rows that repeat a label, and the first row with that.
        self.repeats = self.originals = np.zeros(0, np.intp)
        if not (self.labels[:-1] < self.labels[1:]).all():
            self.distinct, first, ranks = np.unique(
                self.labels, return_index=True, return_inverse=True
            )
            self._first = first
            self.repeats = np.flatnonzero(first[ranks] != np.arange(len(self)))
            self.originals = first[ranks[self.repeats]]
        distinct = self.distinct
        self._is_run = (
            distinct.dtype != object
            and len(distinct) > 0
            and int(distinct[-1] - distinct[0]) == len(distinct) - 1
        )

    @classmethod
    def numbered(cls, shape: tuple[int, ...]) -> "Rows":
        return cls(np.arange(math.prod(shape)).reshape(shape))

    def __len__(self) -> int:
        return len(self.labels)

    def find(self, labels: Array) -> Array:
        """The first row with each label."""
        ranks: Array
        if self._is_run:
            ranks = (labels - self.distinct[0]).astype(np.intp)
        else:
            ranks = np.searchsorted(self.distinct, labels)
        return ranks if self._first is None else self._first[ranks]

    def repeat(self, column: Array) -> Array:
        """Fills in the rows that repeat a label."""
        column[self.repeats] = column[self.originals]
        return column
