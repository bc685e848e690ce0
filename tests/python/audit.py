"""Load on a cluster, and a model of what it must come to."""

import hashlib
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from programs import eventually

import dunlin

_SHARED_IDS = 6000
_FENCE = dunlin.Within(dunlin.Boxes([0, 0], [0.2, 0.2]))


def digest(*arrays):
    return hashlib.sha256(b"".join(np.ascontiguousarray(each).data for each in arrays)).hexdigest()


class Audit:
    """Writers, a watcher and a reader of each server, on threads until `finish`.

    Each batch closes a tick, so the acknowledged ticks give the order of all batches. One that was
    lost or applied twice leaves a tick that two batches claim, or none.
    """

    def __init__(self, servers, seed, writers=3):
        self.servers = servers
        self._addresses = [server.address for server in servers]
        self._client().create_collection("audit", "euclidean")
        self._batches = []
        self._reads = []
        self._watched = []
        self._is_done = threading.Event()
        self._pool = ThreadPoolExecutor(writers + 2)
        self._watch = self._client().collection("audit").watch_changes(_FENCE)
        self._watching = self._pool.submit(self._follow)
        self._tasks = [self._pool.submit(self._write, [seed, each]) for each in range(writers)]
        self._tasks.append(self._pool.submit(self._read))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._is_done.set()
        self._watch.close()
        self._pool.shutdown()

    def _client(self):
        return dunlin.Client(self._addresses, retries=30)

    def _write(self, seed):
        random = np.random.default_rng(seed)
        collection = self._client().collection("audit")
        while not self._is_done.wait(0.01):
            ids = random.permutation(_SHARED_IDS)[: random.choice([1, 30, _SHARED_IDS - 100])]
            removed, points = random.integers(_SHARED_IDS, size=20), random.random((len(ids), 2))
            tick = collection.update(ids, points, removed=removed).tick
            self._batches.append((tick, ids, points, removed))

    def _read(self):
        clients = [dunlin.Client(address, retries=0) for address in self._addresses]
        while not self._is_done.wait(0.05):
            for client in clients:
                try:
                    found = client.collection("audit").get()
                except dunlin.UnavailableError:
                    continue
                self._reads.append((found.tick, digest(found.ids, found.coordinates)))

    def _follow(self):
        inside = set()
        for changes in self._watch:
            entered, left = set(changes.entered.ids.tolist()), set(changes.left.ids.tolist())
            assert not entered & inside
            assert left <= inside
            inside = (inside - left) | entered
            self._watched.append((changes.tick, inside))

    def await_batches(self, count):
        """Returns once that many more are acknowledged, and the seconds that took."""
        start, goal = time.monotonic(), len(self._batches) + count

        def has_come():
            for task in [*self._tasks, self._watching]:
                assert not task.done(), task.result()
            return len(self._batches) >= goal

        eventually(has_come, "more batches")
        return time.monotonic() - start

    def finish(self):
        self._is_done.set()
        for task in self._tasks:
            task.result()
        last = len(self._batches)
        eventually(lambda: self._watching.done() or self._watched[-1][0] >= last, "the last tick")
        self._watch.close()
        self._watching.result()
        self._batches.sort(key=lambda batch: batch[0])
        assert [batch[0] for batch in self._batches] == list(range(1, last + 1))
        watched = dict(self._watched)
        assert list(watched) == sorted(tick for tick, _ in self._watched)

        model = np.full((_SHARED_IDS, 2), np.nan)
        states = {0: digest()}
        for tick, ids, points, removed in self._batches:
            model[removed], model[ids] = np.nan, points
            present = np.flatnonzero(~np.isnan(model[:, 0]))
            states[tick] = digest(present, model[present])
            if tick in watched:
                assert watched[tick] == set(np.flatnonzero((model <= 0.2).all(axis=1)).tolist())
        assert len(self._reads) > len(self.servers)
        assert [tick for tick, seen in self._reads if seen != states[tick]] == []
        answers = set()
        for server in self.servers:
            collection = dunlin.Client(server.address).collection("audit")
            found = collection.get(min_tick=last)
            assert (found.tick, digest(found.ids, found.coordinates)) == (last, states[last])
            answers.add(digest(*collection.nearest(dunlin.AllObjects(), 8, at_tick=last)))
        assert len(answers) == 1
