"""What replicas do for their clients while all is well, or only one of them is not."""

import json
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import numpy as np
import pytest
from nats_cluster import Relay, Subscriber
from numpy.testing import assert_array_equal
from programs import eventually, ready

import dunlin

QUERIES = 'queries_total{backend="cpu"}'
FIXTURES = Path(__file__).parents[1] / "storage/fixtures"


@pytest.fixture
def nats(start_nats):
    return start_nats(size=1)


@pytest.fixture
def servers(nats, start_server):
    return ready(*(start_server(*nats.flags, "--backend=cpu") for _ in range(3)))


def client_of(*servers):
    return dunlin.Client([server.address for server in servers])


def stored_record(body):
    """A Record of stored.proto, in format 1 and from writer 7, whose one piece is `body`."""
    for field in (1, 4, 3):
        body = bytes([field << 3 | 2, len(body)]) + body
    return b"\x08\x01\x11" + (7).to_bytes(8, "little") + body


def test_what_one_replica_is_told_the_next_knows(servers):
    one, two, three = map(client_of, servers)
    for space in ("euclidean", "geographic"):
        one.create_collection("c", space)
        tick = two.collection("c").update(1, [3, 4]).tick
        assert three.collection("c").get(min_tick=tick).coordinates.tolist() == [[3, 4]]
        assert (tick, [each.spec.space for each in three.list_collections()]) == (1, [space])
        watch = two.collection("c").watch(dunlin.Nearest([0, 0]))
        three.delete_collection("c")
        with pytest.raises(dunlin.NotFoundError, match="deleted"):
            list(watch)
        assert one.list_collections() == []
    with pytest.raises(dunlin.NotFoundError):
        one.delete_collection("c")


def test_of_several_who_create_one_name_at_once_one_wins(nats, servers):
    def create(dimensions):
        try:
            client = client_of(servers[dimensions % 3])
            return client.create_collection("c", "euclidean", dimensions=dimensions).spec
        except dunlin.AlreadyExistsError:
            return None

    with ThreadPoolExecutor(3) as pool:
        (winner,) = filter(None, pool.map(create, [2, 3, 4]))
    assert all(client_of(server).collection("c").spec == winner for server in servers)
    eventually(lambda: len(nats.streams()) == 3, "the losers' streams being swept")


def test_a_clock_beats_no_faster_for_three_servers_and_outlives_two(servers):
    start = time.monotonic()
    client_of(servers[0]).create_collection("c", "euclidean", tick_interval=0.05)
    last = client_of(servers[2]).collection("c")
    for doomed in (None, *servers[:2]):
        if doomed:
            doomed.kill()
        tick = last.get(min_tick=last.info().tick + 8).tick
        assert tick <= (time.monotonic() - start) / 0.05


def test_a_split_query_is_from_one_tick_while_ticks_fly(servers, random):
    client = client_of(*servers)
    cabs = client.create_collection("cabs", "geographic", tick_interval=0.002, id_type="name")
    fares = client.create_collection("fares", "geographic", tick_interval=0.003)
    names = [f"cab{number}" for number in range(3000)]
    fares.get(min_tick=fares.update(np.arange(600), random.random((600, 2))).tick)
    tick = cabs.update(names, random.random((3000, 2))).tick
    asked = [
        dunlin.AllObjects(),
        dunlin.AllObjects("fares"),
        dunlin.Members(names[:300]),
        random.random((300, 2)),
    ]
    split = [cabs.nearest(centers, 3, min_tick=tick, split=True) for centers in asked]
    assert [server.metric(QUERIES) for server in servers] == [1400] * 3
    for centers, answer in zip(asked, split, strict=True):
        assert_array_equal(answer.ids, cabs.nearest(centers, 3).ids)
    balls = dunlin.Balls(dunlin.AllObjects(), 3000)
    assert_array_equal(cabs.within(balls, split=True).counts, cabs.within(balls).counts)

    def has_gone():
        try:
            assert cabs.get(at_tick=tick).tick == tick
        except dunlin.AbortedError:
            return True

    eventually(has_gone)


@pytest.mark.parametrize("count_only", [False, True])
@pytest.mark.parametrize("id_type", ["number", "name"])
def test_changes_add_up_across_a_change_of_servers(servers, random, id_type, count_only):
    client = client_of(*servers)
    fleet = client.create_collection("c", "euclidean", id_type=id_type, fields={"n": "number"})
    ids = np.arange(60) if id_type == "number" else np.array([f"n{each}" for each in range(60)])
    query = dunlin.Within(
        dunlin.Balls(dunlin.AllObjects(), 0.15),
        with_fields=[] if count_only else ["n"],
        count_only=count_only,
    )
    watch = fleet.watch_changes(query)
    # It never loses its server.
    steady = client_of(servers[0]).collection("c").watch_changes(query)
    calls = 'rpcs_in_flight{method="Watch"}'

    def rows(matches):
        return [
            (label, count, sorted(row))
            for label, count, row in zip(matches.labels, matches.counts, matches, strict=True)
        ]

    while True:
        expected, changes = next(steady), next(watch)
        assert changes.tick == expected.tick
        assert sorted(changes.ended) == sorted(expected.ended)
        assert len(changes.entered.distances) == len(changes.entered.ids)
        if count_only:
            # Across a change, only the balance of each row is known.
            assert (
                changes.entered.counts.sum() - changes.left.counts.sum()
                == expected.entered.counts.sum() - expected.left.counts.sum()
            )
        else:
            assert rows(changes.entered) == rows(expected.entered)
            assert rows(changes.left) == rows(expected.left)
        if changes.tick == 6:
            break
        if changes.tick == 3:
            lost = next((each for each in servers[1:] if each.metric(calls)), servers[0])
            if lost is servers[0]:
                steady = client_of(servers[1]).collection("c").watch_changes(query)
                next(steady)
            lost.kill()
        some = random.permutation(ids)
        fleet.update(some[:30], random.random((30, 2)), fields={"n": 1}, removed=some[-9:])


def test_a_stream_goes_on_with_another_server(servers):
    fleet = client_of(*servers).create_collection("c", "euclidean")
    with fleet.update_stream() as stream:
        for number in range(200):
            stream.write(number, [0, 0])
            if number == 100:
                calls = 'rpcs_in_flight{method="StreamUpdates"}'
                next(server for server in servers if server.metric(calls)).kill()
        assert stream.flush().tick == 200
    assert fleet.info().object_count == 200


def test_readers_leave_a_replica_that_is_cut_off_unless_it_is_the_last(nats, start_server):
    with Relay(nats.ports[0]) as relay:
        far, near = ready(
            start_server("--nats", relay.address, "--max-lag=2s", "--nats-replicas=1"),
            start_server(*nats.flags),
        )
        client_of(far).create_collection("c", "euclidean").update(1, [0, 0])
        watch = dunlin.Client(far.address, retries=0).collection("c").watch(dunlin.Nearest([0, 0]))
        relay.cut()
        client_of(near).collection("c").update(2, [0, 0])
        with pytest.raises(dunlin.UnavailableError, match=r'this replica is .* behind on "c"'):
            list(watch)
        assert (far.metric("replica_ready"), far.is_ready()) == (0, False)
        readers = [client_of(far, near).collection("c") for _ in range(12)]
        assert {reader.get().tick for reader in readers} == {2}
        near.kill()
        assert readers[0].get().tick == 1


def test_writers_that_wait_together_share_a_commit_and_a_notification(nats, start_server):
    writers = 30
    with Relay(nats.ports[0]) as relay, ThreadPoolExecutor(writers) as pool:
        far, near = ready(
            start_server("--nats", relay.address, "--nats-replicas=1"), start_server(*nats.flags)
        )
        fleet = client_of(far).create_collection("c", "euclidean")
        with Subscriber(nats.ports[0], "dunlin.*.log-news") as news:
            relay.cut()
            writes = [pool.submit(fleet.update, number, [0, 0]) for number in range(writers)]
            eventually(lambda: far.metric('rpcs_in_flight{method="Update"}') == writers)
            relay.mend()
            assert sorted(write.result().tick for write in writes) == list(range(1, writers + 1))
            assert len(client_of(near).collection("c").get(min_tick=writers).ids) == writers
            # Replicas of release 0.1.0 read only the notifications that are a number.
            assert 0 < sum(body.isdigit() for _, body in news.take()) < writers / 2


def test_replicas_need_not_fetch_small_batches(nats, servers):
    batches = 500
    client_of(servers[0]).create_collection("c", "euclidean")
    writer, *readers = (client_of(server).collection("c") for server in servers)
    with Subscriber(nats.ports[0], "$JS.API.DIRECT.GET.*") as fetches:
        for number in range(batches):
            writer.update(number % 10, [number, 0])
        for reader in readers:
            assert reader.get(min_tick=batches).coordinates[:, 0].tolist() == list(range(490, 500))
        # A poll of the log's end may overtake a notification.
        assert len(fetches.take()) < batches / 2


def test_idle_logs_are_polled_in_turns_and_still_make_up_for_a_lost_notification(
    nats, start_server
):
    (server,) = ready(start_server(*nats.flags))
    client = client_of(server)
    collections = [client.create_collection(f"c{number}", "euclidean") for number in range(150)]
    with Subscriber(nats.ports[0], "$JS.API.STREAM.INFO.*", "dunlin.signposts") as requests:
        subjects = []

        def most_logs_are_left_out():
            """A server announces itself as often as it polls a log that is in use."""
            subjects.extend(subject for subject, _ in requests.take())
            marks = [at for at, subject in enumerate(subjects) if subject == "dunlin.signposts"]
            return len(marks) > 6 and marks[-1] - marks[-7] < 3 * len(collections)

        eventually(most_logs_are_left_out)
    assert server.is_ready()
    nats.append_to_logs(stored_record(b"\x38\x01"))  # It ends the tick.
    assert {collection.get(min_tick=1).tick for collection in collections} == {1}


def test_a_server_holds_only_its_collections(nats, start_server):
    paris, rome = ready(
        *(start_server(*nats.flags, f"--collections={city}*") for city in ("paris", "rome"))
    )

    def create():
        try:
            return client_of(paris).create_collection("rome-cabs", "geographic")
        except dunlin.WrongServerError:
            return None

    eventually(create).update(1, [12, 42])
    client_of(paris).create_collection("paris", "geographic")
    assert [each.spec.name for each in client_of(paris).list_collections()] == ["paris"]
    assert len(client_of(paris, rome).list_collections()) == 2
    assert paris.metric("replica_loads_total") == 1
    assert "12" in paris.run("dunlin", "get", "rome-cabs")
    with pytest.raises(dunlin.WrongServerError, match="no server that is ready says that it holds"):
        client_of(paris).collection("oslo")


def test_a_server_waits_for_nats_to_start(nats, start_server):
    nats.kill()
    server = start_server(*nats.flags)
    assert (server.is_ready(), server.metric("nats_connected")) == (False, 0)
    with pytest.raises(dunlin.UnavailableError, match="this replica is cut off from its cluster"):
        dunlin.Client(server.address, retries=0).create_collection("c", "euclidean")
    with pytest.raises(dunlin.UnavailableError, match="this replica lacks the list"):
        dunlin.Client(server.address, retries=0).list_collections()
    nats.start()
    ready(server)


def test_a_trailer_says_that_a_replica_refused(nats, start_server):
    nats.kill()
    with grpc.insecure_channel(start_server(*nats.flags).address) as channel:
        with pytest.raises(grpc.RpcError) as refusal:
            channel.unary_unary("/dunlin.v1.Dunlin/ListCollections")(b"")
        assert ("dunlin-unavailable", "replica") in refusal.value.trailing_metadata()


def test_a_replica_stops_at_a_record_of_an_unknown_type_and_says_why(nats, start_server):
    (server,) = ready(start_server(*nats.flags))
    client = dunlin.Client(server.address, retries=0)
    collection = client.create_collection("c", "euclidean")
    collection.update(1, [3, 4])
    nats.append_to_logs(stored_record(b"\x00\x63"))
    reason = "record type 99 is unknown to this server; run a newer Dunlin"
    eventually(lambda: reason in server.log())
    assert not server.is_ready()
    with pytest.raises(dunlin.UnavailableError, match=reason):
        collection.get()


def make_fixture_of_format_1(client, name):
    """The stored one has a checkpoint in the middle of this, and a batch in pieces after that."""
    fleet = client.import_collection(FIXTURES / "export-1.dunlin", name)
    for tick, count in enumerate([4000, 1, 300]):
        ids = [f"late{each % 40}" for each in range(count)]
        fleet.update(ids, np.full((count, 2), tick), end_tick=tick < 2)
    return fleet


def test_a_cluster_of_format_1_opens_whole(start_nats, start_server, tmp_path):
    subprocess.run(["tar", "-xf", FIXTURES / "nats-1.tar.gz", "-C", tmp_path], check=True)
    client = client_of(*ready(start_server(*start_nats(size=1).flags)))
    stored, model = client.collection("fleet"), make_fixture_of_format_1(client, "model")
    for _ in range(2):
        found, expected = stored.get(), model.get()
        assert (found.tick, found.ids.tolist()) == (expected.tick, expected.ids.tolist())
        assert_array_equal(found.coordinates, expected.coordinates)
        np.testing.assert_equal(found.fields, expected.fields)
        stored.update(end_tick=True)
        model.update(end_tick=True)


def test_a_cluster_of_format_1_with_joined_names_opens_whole(start_nats, start_server, tmp_path):
    """Its log holds the batches of JoinedNamesScript in tests/storage/format_test.cc."""
    archive = FIXTURES / "nats-1-joined-names.tar.gz"
    subprocess.run(["tar", "-xf", archive, "-C", tmp_path], check=True)
    stored = client_of(*ready(start_server(*start_nats(size=1).flags))).collection("joined")
    # Object n is at (n, -n), with 10 * n seats. The last stored batch is in the open tick, 4, and
    # the objects of tick 1 expire in tick 6.
    ticks = {
        3: {"bus 4": 4, "bus 6": 6, "bus 7": 7, "bus 8": 8, "Ø 1": 1},
        4: {"bus 4": 4, "bus 7": 7, "bus 8": 8, "late": 9, "Ø 1": 1},
        5: {"bus 4": 4, "bus 7": 7, "bus 8": 8, "late": 9, "Ø 1": 1},
        6: {"bus 7": 7, "bus 8": 8, "late": 9},
    }
    for tick, objects in ticks.items():
        found = stored.get()
        assert (found.tick, found.ids.tolist()) == (tick, list(objects))
        assert found.coordinates.tolist() == [[n, -n] for n in objects.values()]
        assert found.fields["seats"].tolist() == [10 * n for n in objects.values()]
        stored.update(end_tick=True)


def test_the_load_tester_splits_its_queries(servers):
    load = ["dunlin", "load", "--objects=9000", "--ticks=2", "--clients=1", "--split", "--json"]
    addresses = ",".join(server.address for server in servers)
    assert json.loads(subprocess.check_output([*load, "--server", addresses]))["rows_checked"] == 40
    assert all(5000 < server.metric(QUERIES) < 7000 for server in servers)
