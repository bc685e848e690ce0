"""A flock: each bird steers by its seven nearest. Watch it on the live map with: flock.py 3000"""

import sys

import numpy as np

import dunlin

BIRDS, SIDE, SPEED = 5000, 1000.0, 3.0
ticks = int(sys.argv[1]) if len(sys.argv) > 1 else 50

random = np.random.default_rng(1)
ids = np.arange(BIRDS)
places = random.uniform(0, SIDE, (BIRDS, 2))
headings = random.normal(size=(BIRDS, 2))

with dunlin.Client() as client:
    flock = client.create_collection("example-flock", "euclidean")
    for tick in range(ticks):
        flock.update(ids, places)
        # The ids are the rows of our arrays, so the neighbors' ids index them.
        distances, neighbors = flock.nearest(dunlin.Members(ids), k=7)
        offsets = places[neighbors] - places[:, None]
        crowding = (offsets / (distances[..., None] ** 2 + 1)).sum(axis=1)
        around = headings[neighbors].mean(axis=1)
        headings += around + 0.02 * offsets.mean(axis=1) - 0.5 * crowding
        headings /= np.linalg.norm(headings, axis=1, keepdims=True)
        places = (places + SPEED * headings) % SIDE
        if tick in (0, ticks - 1):
            print(f"tick {tick}: neighbors agree {np.linalg.norm(around, axis=1).mean():.0%}")
    client.delete_collection("example-flock")
