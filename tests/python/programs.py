"""Real programs on loopback."""

import os
import re
import subprocess
import tempfile
import time
import urllib.error
import urllib.request

_LOOPBACK = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def eventually(condition, what="it"):
    """Its first true value. Only a hang takes the two minutes after which this fails."""
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline, f"{what} never came true"
        time.sleep(0.02)
    return value


def fetch(address, path):
    """The body, or None unless the status is 200."""
    try:
        with _LOOPBACK.open(f"http://{address}{path}", timeout=30) as response:
            return response.read().decode()
    except (urllib.error.URLError, ConnectionError):
        return None


class Program:
    def __init__(self, *command):
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(command, stderr=self._log)

    def log(self):
        return os.pread(self._log.fileno(), 1 << 30, 0).decode(errors="replace")

    def kill(self):
        self.process.kill()
        self.process.wait()


class Server(Program):
    def __init__(self, *flags, address="127.0.0.1:0", http="127.0.0.1:0"):
        program = os.environ.get("DUNLIN_TEST_SANITIZED_SERVER", "dunlin-server")
        super().__init__(
            program, "--listen", address, "--http", http, "--shutdown-grace=200ms", *flags
        )

        def addresses():
            if self.process.poll() is not None:
                raise RuntimeError(self.log())
            return re.search(r"serving gRPC on (\S+) and HTTP on (\S+)", self.log())

        self.address, self.http = eventually(addresses).groups()

    def stop(self):
        if self.process.returncode is None:
            self.process.terminate()
            assert self.process.wait(120) == 0, self.log()

    def run(self, *command):
        """Returns the standard output."""
        environment = os.environ | {"DUNLIN_SERVER": self.address}
        return subprocess.check_output(command, env=environment, text=True)

    def is_ready(self):
        return fetch(self.http, "/readyz") is not None

    def metric(self, series):
        """0 if there is no such series."""
        found = re.search(
            rf"^dunlin_{re.escape(series)} (\S+)$", fetch(self.http, "/metrics"), re.M
        )
        return float(found[1]) if found else 0


def ready(*servers):
    for server in servers:
        eventually(server.is_ready, "readiness")
    return list(servers)
