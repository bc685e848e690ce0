"""Real servers on loopback. scripts/test-python puts the programs on PATH."""

import os
import re
import subprocess

import numpy as np
import pytest

import dunlin


class Server:
    def __init__(self, *flags, address="127.0.0.1:0", http="127.0.0.1:0"):
        command = ["dunlin-server", "--listen", address, "--http", http, "--shutdown-grace=200ms"]
        self.process = subprocess.Popen([*command, *flags], stderr=subprocess.PIPE, text=True)
        log = ""
        for line in self.process.stderr:
            log += line
            if found := re.search(r"serving gRPC on (\S+) and HTTP on (\S+)", line):
                self.address, self.http = found.groups()
                return
        raise RuntimeError(log)

    def stop(self):
        self.process.terminate()
        self.process.communicate()

    def run(self, *command):
        """Returns the standard output."""
        environment = os.environ | {"DUNLIN_SERVER": self.address}
        return subprocess.check_output(command, env=environment, text=True)


@pytest.fixture
def start_server():
    servers = []

    def start(*flags, **addresses):
        servers.append(Server(*flags, **addresses))
        return servers[-1]

    yield start
    for server in servers:
        if server.process.returncode is None:
            server.stop()


@pytest.fixture
def server(start_server):
    return start_server("--max-request-size=2MiB")


@pytest.fixture
def client(server):
    with dunlin.Client(server.address, max_request_bytes=2 << 20) as client:
        yield client


@pytest.fixture
def random():
    return np.random.default_rng(int(os.environ.get("DUNLIN_TEST_SEED", "1")))
