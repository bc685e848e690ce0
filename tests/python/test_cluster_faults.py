"""A cluster under load while its parts fail."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from audit import Audit
from nats_cluster import Relay
from programs import eventually, ready

import dunlin

SEED = int(os.environ.get("DUNLIN_TEST_SEED", "1"))
TRIALS = int(os.environ.get("DUNLIN_TEST_TRIALS", "1"))
# So that batches go in pieces, and logs are trimmed within seconds.
SMALL_MESSAGES = "max_payload: 32KB"
OFTEN = "--checkpoint-after=64KiB"
LAG = 'replica_lag_seconds{collection="audit"}'


def test_no_acknowledged_batch_is_lost_and_no_two_replicas_differ(start_nats, start_server):
    nats = start_nats(settings=SMALL_MESSAGES)
    with Relay(nats.ports[0]) as relay:
        far_flags = ["--nats", relay.address, "--max-lag=3s", OFTEN]
        servers = ready(
            *(start_server(*nats.flags, OFTEN) for _ in range(2)), start_server(*far_flags)
        )
        with Audit(servers, SEED) as audit:
            for _ in range(TRIALS):
                for index in range(2):
                    audit.await_batches(20)
                    servers[index].kill()
                    audit.await_batches(20)
                    servers[index] = start_server(
                        *nats.flags, OFTEN, address=servers[index].address
                    )
                    ready(servers[index])

                far = servers[2]
                loads, known = (
                    far.metric("replica_loads_total"),
                    nats.log_stream()["state"]["last_seq"],
                )
                alone = dunlin.Client(far.address, retries=0).collection("audit")
                relay.cut()
                eventually(lambda far=far: not far.is_ready())
                eventually(lambda far=far: far.metric(LAG) > 3)
                with pytest.raises(
                    dunlin.UnavailableError, match=r"this replica is (cut off|up to)"
                ):
                    alone.update(end_tick=False)
                with pytest.raises(dunlin.UnavailableError, match="this replica"):
                    alone.get(min_tick=alone.info().tick + 1)
                eventually(
                    lambda known=known: nats.log_stream()["state"]["first_seq"] > known + 500
                )
                relay.mend()
                ready(far)
                assert far.metric("replica_loads_total") > loads

                nats.nodes[nats.leader()].kill()
                audit.await_batches(40)
                nats.start()
                audit.await_batches(20)
                ready(*servers)
            if TRIALS > 1:
                nats.kill()
                nats.start()
                audit.await_batches(40)
            audit.finish()


def test_no_collection_is_lost_when_many_are_created_at_once(start_nats, start_server):
    nats = start_nats()
    clients = [
        dunlin.Client(server.address, retries=30)
        for server in ready(*(start_server(*nats.flags) for _ in range(2)))
    ]

    def create(number):
        return clients[number % 2].create_collection(f"c{number}", "euclidean").spec.name

    with ThreadPoolExecutor(8) as pool:
        names = set(pool.map(create, range(32)))
    for client in clients:
        eventually(lambda client=client: {c.spec.name for c in client.list_collections()} == names)


def test_half_a_batch_from_a_dead_writer_is_never_applied(start_nats, start_server, random):
    nats = start_nats(size=1, settings=SMALL_MESSAGES)
    with Relay(nats.ports[0]) as relay, ThreadPoolExecutor(1) as pool:
        doomed, other = ready(
            start_server("--nats", relay.address, "--nats-replicas=1"),
            start_server(*nats.flags, OFTEN),
        )
        fleet = dunlin.Client(other.address).create_collection("fleet", "euclidean")
        lost = dunlin.Client(doomed.address, retries=0).collection("fleet")
        relay.cut_after = 500_000
        write = pool.submit(lost.update, np.arange(50_000), random.random((50_000, 2)))
        eventually(lambda: nats.log_stream()["state"]["bytes"] > 300_000)
        doomed.kill()
        with pytest.raises(dunlin.UnavailableError):
            write.result()
        assert fleet.update(7, [1, 2]).tick == 1

        def checkpoints_are_small():
            fleet.update(np.full(2000, 7), np.ones((2000, 2)))
            sizes = [
                each["state"]["bytes"] for name, each in nats.streams().items() if "check" in name
            ]
            return other.metric("checkpoints_total") > 2 and sum(sizes) < 50_000

        eventually(checkpoints_are_small)
        (late,) = ready(start_server(*nats.flags))
        for server in (other, late):
            assert dunlin.Client(server.address).collection("fleet").get().ids.tolist() == [7]


@pytest.mark.parametrize("lost", ["*", "*_log"], ids=["all streams", "only the log"])
def test_replicas_agree_again_after_nats_loses_its_last_writes(start_nats, start_server, lost):
    nats = start_nats(size=1)
    servers = ready(*(start_server(*nats.flags, "--checkpoint-after=8KiB") for _ in range(2)))
    fleet = dunlin.Client(servers[0].address, retries=30).create_collection("fleet", "euclidean")
    fleet.update(1, [0, 0])
    streams, backup = nats.store(0) / "jetstream/$G/streams", nats.directory / "backup"
    nats.nodes[0].process.terminate()
    nats.nodes[0].process.wait()
    shutil.copytree(streams, backup)
    nats.start()
    tick = fleet.update(2, [0, 0]).tick
    if lost != "*":
        tick = fleet.update(np.full(1000, 2), np.zeros((1000, 2))).tick
        eventually(lambda: sum(server.metric("checkpoints_total") for server in servers))
    dunlin.Client(servers[1].address).collection("fleet").get(min_tick=tick)

    nats.kill()
    for older in backup.glob(lost):
        shutil.rmtree(streams / older.name)
        shutil.copytree(older, streams / older.name)
    nats.start()
    tick = fleet.update(3, [0, 0]).tick
    for server in [*servers, start_server(*nats.flags)]:
        replica = dunlin.Client(server.address, retries=30).collection("fleet")
        eventually(lambda replica=replica: 3 in replica.get().ids)
        found = replica.get()
        assert (found.tick, found.ids.tolist()) == (tick, [1, 3] if lost == "*" else [1, 2, 3])


def test_a_server_keeps_its_copy_if_nats_is_wiped(start_nats, start_server, tmp_path):
    nats = start_nats(size=1)
    (server,) = ready(start_server(*nats.flags, "--max-lag=2s"))
    fleet = dunlin.Client(server.address, retries=0).create_collection("fleet", "euclidean")
    fleet.update(1, [3, 4])
    nats.kill()
    shutil.rmtree(nats.store(0))
    nats.start()
    (fresh,) = ready(start_server(*nats.flags))
    eventually(lambda: "NATS no longer has the cluster" in server.log() and not server.is_ready())
    fleet.export(tmp_path / "saved")
    saved = dunlin.Client(fresh.address).import_collection(tmp_path / "saved")
    assert saved.get().coordinates.tolist() == [[3, 4]]


def test_a_full_nats_refuses_writes_while_reads_go_on(start_nats, start_server):
    limits = "accounts { a { jetstream { max_file: 1MB }, users: [{ user: u }] } }, no_auth_user: u"
    (server,) = ready(start_server(*start_nats(size=1, settings=limits).flags))
    fleet = dunlin.Client(server.address).create_collection("fleet", "euclidean")
    fleet.update(1, [0, 0])
    with pytest.raises(dunlin.ResourceExhaustedError, match=r"JetStream: .*limit"):
        fleet.update(np.arange(100_000), np.ones((100_000, 2)))
    assert fleet.get().ids.tolist() == [1]
