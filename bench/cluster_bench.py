"""`dunlin load` on three NATS servers and their replicas. docs/performance.md has the method."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests" / "python"))
from nats_cluster import NatsCluster
from programs import Server, eventually, ready

ROUNDS = int(os.environ.get("DUNLIN_TEST_TRIALS", "3"))
TICKS = 10


@contextmanager
def cluster(replicas):
    with ExitStack() as stack:
        nats = NatsCluster(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        stack.callback(nats.kill)
        servers = []
        for _ in range(replicas):
            servers.append(Server(*nats.flags))
            stack.callback(servers[-1].kill)
        yield nats, ready(*servers)


def start_load(servers, *flags):
    addresses = ",".join(server.address for server in servers)
    command = ["dunlin", "load", "--json", "--server", addresses, *flags]
    return subprocess.Popen(command, stdout=subprocess.PIPE)


def report_of(load):
    out, _ = load.communicate()
    assert load.returncode == 0
    return json.loads(out)


def cpu_ms(program):
    fields = Path(f"/proc/{program.process.pid}/stat").read_text().rpartition(")")[2].split()
    return 1000 * (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measure(programs, servers, *flags):
    """The report, and each program's CPU time per measured tick, in ms."""
    before = list(map(cpu_ms, programs))
    report = report_of(start_load(servers, "--objects=1000000", f"--ticks={TICKS}", *flags))
    return report, [
        (cpu_ms(each) - start) / TICKS for each, start in zip(programs, before, strict=True)
    ]


def summary(values, form="{:.0f}"):
    low, middle, high = (form.format(pick(values)) for pick in (min, statistics.median, max))
    return f"{middle} ({low} to {high})"


def ingest():
    for replicas in (1, 3):
        with cluster(replicas) as (nats, servers):
            runs = [
                measure([*nats.nodes, *servers], servers, "--no-queries") for _ in range(ROUNDS)
            ]
        rates = [report["updates_per_second"] / 1e6 for report, _ in runs]
        print(f"{replicas} replicas: {summary(rates, '{:.2f}')} million updates/s")
        print("  ms of processor per tick, all NATS:", summary([sum(ms[:3]) for _, ms in runs]))
        print("  the same, each replica:", summary([each for _, ms in runs for each in ms[3:]]))


def split():
    for replicas in (1, 2, 3):
        with cluster(replicas) as (_, servers):
            shares = []
            for _ in range(ROUNDS):
                _, asking = measure(servers, servers, "--clients=1", "--split")
                _, moving = measure(servers, servers, "--clients=1", "--no-queries")
                shares += [one - other for one, other in zip(asking, moving, strict=True)]
        print(f"a join over {replicas}: {summary(shares)} ms of each one's processor")


def failover():
    pauses = []
    for _ in range(4 * ROUNDS):
        with cluster(3) as (nats, servers):
            load = start_load(servers, "--no-queries", "--objects=10000", "--ticks=400")
            eventually(lambda servers=servers: servers[0].metric("journal_records_total") > 100)
            nats.nodes[nats.leader()].kill()
            assert load.poll() is None
            pauses.append(report_of(load)["tick_seconds"]["max"])
    print(f"the longest tick with the leader killed: {summary(pauses, '{:.1f}')} s")


if __name__ == "__main__":
    suites = {suite.__name__: suite for suite in (ingest, split, failover)}
    for name in sys.argv[1:] or suites:
        suites[name]()
