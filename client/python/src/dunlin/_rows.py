"""Maps the labels in an answer to the caller's row numbers."""

import math

import numpy as np

from dunlin._wire import Array


class Rows:
    """The caller's rows, each labeled by an id or by its number. Labels may repeat."""

    def __init__(self, labels: Array) -> None:
        self.shape = labels.shape
        self.labels = labels.ravel()
        #: The labels in order, each once.
        self.distinct = self.labels
        # The first row with each distinct label. None if the labels are sorted and distinct.
        self._first: Array | None = None
        #: The rows that repeat a label, and for each of them the first row with that label.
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
