"""The Python package beside SciPy. docs/performance.md has the method."""

import os
import statistics
import sys
import time
from pathlib import Path

import numpy as np
import scipy
from scipy.spatial import KDTree

import dunlin

sys.path.append(str(Path(__file__).parents[1] / "tests" / "python"))
from programs import Server

OBJECTS, K, ROUNDS = 1_000_000, 32, 7
THREADS = len(os.sched_getaffinity(0))
ids = np.arange(OBJECTS)


def timed(work, *arguments):
    start = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - start, result


def with_scipy(points, options):
    # Each point finds itself first.
    return KDTree(points, **options).query(points, K + 1, workers=THREADS)[0][:, -1].copy()


def with_dunlin(collection, points, centers):
    collection.update(ids, points)
    return collection.nearest(centers, K).distances[:, -1].copy()


def measure(collection):
    random = np.random.default_rng(1)
    points = random.random((OBJECTS, 2))
    choices = [
        {"leafsize": size, "balanced_tree": False, "compact_nodes": compact}
        for size in (16, 32, 64)
        for compact in (False, True)
    ]
    best = min([{}, *choices], key=lambda options: timed(with_scipy, points, options)[0])
    with_dunlin(collection, points, dunlin.AllObjects())
    samples = {"SciPy": [], "Members": [], "AllObjects": []}
    for _ in range(ROUNDS):
        points = random.random((OBJECTS, 2))
        seconds, expected = timed(with_scipy, points, best)
        samples["SciPy"].append(seconds)
        for centers in (dunlin.Members(ids), dunlin.AllObjects()):
            seconds, found = timed(with_dunlin, collection, points, centers)
            samples[type(centers).__name__].append(seconds)
            np.testing.assert_array_equal(found, expected)
    print(f"SciPy {scipy.__version__} with {best}, on {THREADS} threads")
    for name, seconds in samples.items():
        median = statistics.median(seconds)
        print(f"{name:12}{1e3 * median:8.0f} ms{statistics.median(samples['SciPy']) / median:8.1f}")


if __name__ == "__main__":
    server = Server("--backend=cpu", f"--threads={THREADS}")
    try:
        with dunlin.Client(server.address) as client:
            measure(client.create_collection("bench", "euclidean"))
    finally:
        server.stop()
