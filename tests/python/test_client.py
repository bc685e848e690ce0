"""Writes, errors, retries, credentials and exports."""

import io
import subprocess
import threading
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import dunlin


@pytest.fixture
def fleet(client):
    return client.create_collection("fleet", "geographic", fields={"state": "text"})


def test_a_spec_comes_back_and_a_clock_closes_the_ticks(client):
    spec = {"dimensions": 3, "id_type": "name", "tick_interval": 0.25, "expire_after_ticks": 900}
    collection = client.create_collection("c", "euclidean", **spec)
    assert client.collection("c").spec == dunlin.CollectionSpec(name="c", space="euclidean", **spec)
    assert [info.spec for info in client.list_collections()] == [collection.spec]
    result = collection.update("a", [1, 2, 3])
    assert collection.get("a", min_tick=result.tick).coordinates.tolist() == [1, 2, 3]
    with pytest.raises(dunlin.AlreadyExistsError):
        client.create_collection("c", "euclidean")


def test_times_mean_the_same_in_every_form(fleet):
    noon = datetime(2026, 1, 1, 12, tzinfo=timezone.utc)
    fleet.update(1, [0, 0], observed_at=noon)
    for micros, ignored in [(-1, 1), (0, 0)]:
        time = noon + timedelta(microseconds=micros)
        forms = [
            time.timestamp(),
            [time.astimezone(timezone(timedelta(hours=5)))],
            np.datetime64(time.replace(tzinfo=None), "ns"),
        ]
        for form in forms:
            assert fleet.update(1, [1, 1], observed_at=form).ignored_count == ignored


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ids": [-1], "coordinates": [0, 0]}, r"ids\[0\]: -1 is not a whole number"),
        ({"ids": [1.5], "coordinates": [0, 0]}, r"ids\[0\]: 1.5"),
        ({"ids": ["a"], "coordinates": [0, 0]}, r"ids\[0\]: 'a'"),
        ({"ids": [1, 2], "coordinates": [0, 0]}, "1 points for 2 ids"),
        ({"ids": [1], "coordinates": [0, 0, 0]}, "a point has 2 coordinates"),
        ({"ids": [1], "coordinates": [1j, 0]}, "not an array of real numbers"),
        ({"ids": [1], "coordinates": [0, 91]}, "latitude 91"),
        ({"ids": [1], "coordinates": np.ma.masked_equal([0, 5], 5)}, "NaN"),
        ({"ids": [1], "fields": {"state": 5}}, "5 is not a str"),
        ({"ids": [1], "fields": {"other": 5}}, "has no field 'other'"),
        ({"ids": [1], "coordinates": [0, 0], "observed_at": 1.7e12}, "give Unix seconds"),
    ],
)
def test_a_bad_batch_is_refused_by_name(fleet, arguments, message):
    with pytest.raises(dunlin.InvalidArgumentError, match=message):
        fleet.update(**arguments)
    assert fleet.info().tick == 0


def test_ids_on_both_sides_of_2_to_the_63_stay_exact(fleet):
    fleet.update([1, 2**64 - 1], [[0, 0], [1, 1]])
    assert fleet.get().ids.tolist() == [1, 2**64 - 1]


def test_a_batch_in_pieces_is_checked_whole_and_removes_first(fleet):
    ids, points = np.arange(200_000), np.zeros((200_000, 2))
    points[-1, 1] = 91
    with pytest.raises(dunlin.InvalidArgumentError, match=r"coordinates\[199999, 1\]"):
        fleet.update(ids, points)
    with fleet.update_stream() as stream:
        with pytest.raises(dunlin.InvalidArgumentError):
            stream.write(ids, points)
        stream.write()
        assert stream.flush().tick == 1
        assert fleet.info().object_count == 0
        for _ in range(4):
            stream.write(ids[:-1], points[:-1], removed=ids)
    assert (fleet.info().tick, fleet.info().object_count) == (5, 199_999)


def test_each_status_has_its_exception(start_server, tmp_path):
    (tmp_path / "tokens").write_text("read-only 0123456789abcdef\nread-write fedcba9876543210")
    address = start_server("--tokens", tmp_path / "tokens", "--max-collections=1").address
    writer = dunlin.Client(address, token="fedcba9876543210\n", timeout=0.5)
    collection = writer.create_collection("c", "euclidean")
    reader = dunlin.Client(address, token="0123456789abcdef")
    with pytest.raises(dunlin.UnauthenticatedError):
        dunlin.Client(address).list_collections()
    with (
        pytest.raises(dunlin.PermissionDeniedError, match="read-only"),
        reader.collection("c").update_stream() as stream,
    ):
        stream.write()
    with pytest.raises(dunlin.ResourceExhaustedError, match="--max-collections"):
        writer.create_collection("d", "euclidean")
    with pytest.raises(LookupError, match='"d"'):
        reader.collection("d")
    with pytest.raises(TimeoutError):
        collection.nearest([0, 0], min_tick=1)
    with pytest.raises(ValueError, match="k: 0"):
        collection.watch(dunlin.Nearest([0, 0], 0))


def test_calls_wait_for_a_restart(start_server, tmp_path):
    first = start_server("--data-dir", tmp_path)
    fleet = dunlin.Client(first.address, retries=30).create_collection("fleet", "euclidean")
    fleet.update(1, [0, 0])
    first.stop()
    with pytest.raises(dunlin.UnavailableError, match="is dunlin-server running there"):
        dunlin.Client(first.address, retries=0).collection("fleet")
    restart = threading.Timer(
        0.3, start_server, ["--data-dir", tmp_path], {"address": first.address}
    )
    restart.start()
    assert fleet.update(2, [1, 1]).tick == 2
    assert fleet.get().ids.tolist() == [1, 2]
    restart.join()


def test_mutual_tls(start_server, tmp_path):
    cert, key = tmp_path / "cert", tmp_path / "key"
    request = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN=a.test"
    )
    subprocess.run(
        [*request.split(), "-out", cert, "-keyout", key], check=True, capture_output=True
    )
    address = start_server("--tls-cert", cert, "--tls-key", key, "--tls-client-ca", cert).address
    tls = dunlin.Tls(ca_file=cert, client_cert=cert, client_key=key, server_name="a.test")
    assert dunlin.Client(address, tls=tls).list_collections() == []
    for lacking in [None, dunlin.Tls(ca_file=cert, server_name="a.test")]:
        with pytest.raises(dunlin.UnavailableError):
            dunlin.Client(address, tls=lacking, retries=0).list_collections()


def test_exports_are_those_of_the_command(server, client, tmp_path):
    fixture = Path(__file__).parents[1] / "storage/fixtures/export-1.dunlin"
    fleet = client.import_collection(fixture)
    assert fleet.export(tmp_path / "again") == 20
    server.run("dunlin", "import", tmp_path / "again", "--as", "copy")
    assert_array_equal(client.collection("copy").get().coordinates, fleet.get().coordinates)
    whole = fixture.read_bytes()
    for damaged in [whole[:-1], whole[:40], whole + b"x", whole[:200] + b"?" + whole[201:]]:
        with pytest.raises(dunlin.DataLossError):
            client.import_collection(io.BytesIO(damaged), "other")
    assert client.import_collection(io.BytesIO(whole), "other").spec.name == "other"
