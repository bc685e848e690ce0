"""How the client acts when a real server is gone for long, or frozen."""

import os
import signal

import pytest

import dunlin


def test_a_watch_goes_on_after_an_outage_that_outlasts_its_retries(start_server, tmp_path):
    flags = ["--data-dir", tmp_path / "data"]
    server = start_server(*flags)
    with dunlin.Client(server.address) as client:
        fleet = client.create_collection("c", "euclidean")
        fleet.update([1, 2], [[0, 0], [1, 1]])
        with fleet.watch_changes(dunlin.Nearest([0, 0], k=2)) as watch:
            assert list(next(watch).entered.ids) == [1, 2]
            server.kill()
            with pytest.raises(dunlin.UnavailableError):
                next(watch)
            start_server(*flags, address=server.address)
            fleet.update(3, [0.5, 0.5])
            changes = next(watch)
            assert (list(changes.entered.ids), list(changes.left.ids)) == ([3], [2])


def test_a_frozen_server_is_left_for_another(start_server):
    servers = [start_server(), start_server()]
    for number, server in enumerate(servers):
        with dunlin.Client(server.address) as client:
            client.create_collection("c", "euclidean").update(number, [0, 0])
    # The timeout is under the minute for which gRPC waits for a ping by default.
    with dunlin.Client([server.address for server in servers], timeout=40) as client:
        fleet = client.collection("c")
        first = fleet.nearest([0, 0], k=1).ids.item()
        servers[first].process.send_signal(signal.SIGSTOP)
        os.waitpid(servers[first].process.pid, os.WUNTRACED)
        try:
            assert fleet.nearest([0, 0], k=1).ids.item() == 1 - first
        finally:
            servers[first].kill()
