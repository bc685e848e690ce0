"""The command on files that NumPy, gzip and json wrote, and on real ones."""

import gzip
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree

DATA = Path(os.environ.get("DUNLIN_TEST_DATA", "/nonexistent"))
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="DUNLIN_TEST_DATA names no folder")


def knn(*words, data=None):
    command = ["dunlin", "knn", *words, "--k", "1", "--format", "jsonl"]
    done = subprocess.run(command, input=data, capture_output=True, check=False)
    return [json.loads(line) for line in done.stdout.splitlines()], done.stderr.decode()


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4", "<f2", "<i8", ">i2", "i1", "<u4"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_plain_array_of_any_type(tmp_path, random, dtype, order):
    points = np.asarray(random.uniform(0 if "u" in dtype else -100, 100, (50, 4)), dtype, order)
    np.save(tmp_path / "a.npy", points)
    rows, _ = knn("-", data=gzip.compress((tmp_path / "a.npy").read_bytes()))
    exact = points.astype(float)
    assert_allclose(
        [row["distance"] for row in rows], KDTree(exact).query(exact, 2)[0][:, 1], 1e-14
    )


def test_an_array_of_records(server, client, tmp_path):
    types = [
        ("id", "<U6"),
        ("lat", "f8"),
        ("lon", ">f4"),
        ("time", "M8[ms]"),
        ("it's", "S3"),
        ("on", "?"),
    ]
    records = [
        ("Ø🚚東", 1, 2, "2026-01-02", "new", True),
        ("Ø🚚東", 3, 4, "2026-01-01", "old", False),
    ]
    np.save(tmp_path / "a.npy", np.array(records, np.dtype(types, align=True)))
    server.run("dunlin", "import", tmp_path / "a.npy")
    assert server.run("dunlin", "get", "a") == "id,longitude,latitude,it_s,on\nØ🚚東,2,1,new,1\n"


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros(4), "it needs a row for each point"),
        (np.zeros((2, 2, 2)), "it needs a row for each point"),
        (np.zeros((2, 40)), "name them with --columns"),
        (np.zeros((2, 2), complex), "is not supported"),
        (np.zeros((2, 2), object), "is not supported"),
    ],
)
def test_an_array_that_is_no_table_is_refused(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    assert message in knn(tmp_path / "a.npy")[1]


def test_an_array_that_is_cut_short_is_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros((9, 2)))
    assert "ends before its 9 rows do" in knn("-", data=(tmp_path / "a.npy").read_bytes()[:-1])[1]


@needs_data
def test_earthquakes_keep_their_ids_places_and_properties(server, client):
    features = json.loads((DATA / "earthquakes.geojson").read_text())["features"]
    server.run("dunlin", "import", DATA / "earthquakes.geojson")
    objects = client.collection("earthquakes").get([feature["id"] for feature in features])
    corners = np.array([feature["geometry"]["coordinates"] for feature in features])
    assert_array_equal(objects.coordinates, corners[:, :2])
    assert_array_equal(objects.fields["altitude"], corners[:, 2])
    for name in ["place", "mag", "time"]:
        assert objects.fields[name].tolist() == [
            feature["properties"][name] for feature in features
        ]


@needs_data
@pytest.mark.parametrize(
    ("name", "flags", "count", "first"),
    [
        ("buses-austin.csv", [], 329, None),
        ("ships-denmark.csv", [], None, None),
        ("places-world.csv", [], 144_563, [1.65362, 42.57952]),
        (
            "sdss-photometry.csv",
            ["--columns=u,g,r,i,z"],
            10_000,
            [19.47406, 17.0424, 15.94699, 15.50342, 15.22531],
        ),
    ],
)
def test_real_tables_import_and_come_back_from_csv(
    server, client, tmp_path, name, flags, count, first
):
    server.run("dunlin", "import", DATA / name, "--as", "c", *flags)
    objects = client.collection("c").get()
    if count is None:
        rows = [line.split(",") for line in (DATA / name).read_text().splitlines()[1:]]
        count = len({row[2] for row in rows if row[3] and abs(float(row[3])) <= 90})
    assert len(objects.ids) == count
    assert first in (None, objects.coordinates[0].tolist())
    server.run("dunlin", "export", "c", tmp_path / "again.csv")
    server.run("dunlin", "import", tmp_path / "again.csv")
    assert server.run("dunlin", "get", "again") == server.run("dunlin", "get", "c")
