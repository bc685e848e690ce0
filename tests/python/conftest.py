"""Real servers on loopback. scripts/test-python puts the programs on PATH."""

import contextlib
import os

import numpy as np
import pytest
from nats_cluster import NatsCluster
from programs import Server

import dunlin


@pytest.fixture
def start_server():
    servers = []

    def start(*flags, **addresses):
        servers.append(Server(*flags, **addresses))
        return servers[-1]

    yield start
    with contextlib.ExitStack() as stack:
        for server in servers:
            # pytest shows it after a failure.
            print(f"The log of {server.address}:\n{server.log()[-6000:]}")
            stack.callback(server.kill)
            stack.callback(server.stop)


@pytest.fixture
def server(start_server):
    return start_server("--max-request-size=2MiB")


@pytest.fixture
def client(server):
    with dunlin.Client(server.address, max_request_bytes=2 << 20) as client:
        yield client


@pytest.fixture
def start_nats(tmp_path):
    clusters = []

    def start(**options):
        clusters.append(NatsCluster(tmp_path / f"nats{len(clusters)}", **options))
        return clusters[-1]

    yield start
    for cluster in clusters:
        cluster.kill()


@pytest.fixture
def random():
    return np.random.default_rng(int(os.environ.get("DUNLIN_TEST_SEED", "1")))
