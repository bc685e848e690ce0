"""Real NATS servers on loopback, and a way to cut a client off from them."""

import contextlib
import json
import socket
import threading

from programs import Program, eventually, fetch


def _free_ports(count):
    with contextlib.ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [each.getsockname()[1] for each in sockets]


class NatsCluster:
    def __init__(self, directory, *, size=3, settings=""):
        directory.mkdir(exist_ok=True)
        self.directory = directory
        ports = _free_ports(3 * size)
        self.ports, self._monitors, routes = ports[::3], ports[1::3], ports[2::3]
        self.url = ",".join(f"nats://127.0.0.1:{port}" for port in self.ports)
        for index in range(size):
            peers = json.dumps([f"nats://127.0.0.1:{port}" for port in routes])
            cluster = f'cluster {{ name: c, listen: "127.0.0.1:{routes[index]}", routes: {peers} }}'
            (directory / f"{index}.conf").write_text(f"""
                server_name: n{index}
                listen: "127.0.0.1:{self.ports[index]}"
                http: "127.0.0.1:{self._monitors[index]}"
                jetstream {{ store_dir: "{self.store(index)}" }}
                {cluster if size > 1 else ""}
                {settings}
            """)
        self.nodes = [None] * size
        self.flags = ["--nats", self.url, f"--nats-replicas={size}"]
        self.start()

    def store(self, index):
        return self.directory / f"store{index}"

    def start(self):
        """Those that do not run."""
        for index, node in enumerate(self.nodes):
            if node is None or node.process.returncode is not None:
                self.nodes[index] = Program("nats-server", "-c", self.directory / f"{index}.conf")
        for node in self.nodes:
            eventually(lambda node=node: "is ready" in node.log() or node.process.poll())
            assert node.process.poll() is None, node.log()

    def kill(self):
        for node in self.nodes:
            node.kill()

    def streams(self, index=0):
        """By name, as one node sees them."""
        monitor = f"127.0.0.1:{self._monitors[index]}"
        report = json.loads(fetch(monitor, "/jsz?streams=true&config=true"))
        accounts = report.get("account_details", [])
        return {each["name"]: each for one in accounts for each in one.get("stream_detail", [])}

    def log_stream(self, index=0):
        """Of the only collection."""
        (stream,) = (each for name, each in self.streams(index).items() if name.endswith("_log"))
        return stream

    def append_to_logs(self, message):
        """Publishes raw bytes to the log of every collection, and notifies no replica."""
        with socket.create_connection(("127.0.0.1", self.ports[0])) as connection:
            connection.sendall(b"CONNECT {}\r\n")
            for name, stream in self.streams().items():
                if name.endswith("_log"):
                    subject = stream["config"]["subjects"][0].encode()
                    connection.sendall(b"PUB %s %d\r\n%s\r\n" % (subject, len(message), message))
            connection.sendall(b"PING\r\n")
            assert b"PONG\r\n" in connection.makefile("rb")

    def leader(self):
        """The index of the node that leads that."""
        return int(eventually(lambda: self.log_stream()["cluster"].get("leader"))[1:])


class Subscriber:
    """Reads what is published on some subjects of the NATS server on a loopback port."""

    def __init__(self, port, *subjects):
        self._connection = socket.create_connection(("127.0.0.1", port))
        self._lines = self._connection.makefile("rb")
        self._connection.sendall(b"CONNECT {}\r\n")
        for number, subject in enumerate(subjects):
            self._connection.sendall(f"SUB {subject} {number}\r\n".encode())
        self.take()

    def take(self):
        """The subject and the body of each message since the last call."""
        self._connection.sendall(b"PING\r\n")
        messages = []
        while (words := self._lines.readline().split()) != [b"PONG"]:
            if words[0] == b"MSG":
                messages.append((words[1].decode(), self._lines.read(int(words[-1]) + 2)[:-2]))
            elif words[0] == b"PING":
                self._connection.sendall(b"PONG\r\n")
        return messages

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._lines.close()
        self._connection.close()


class Relay:
    """Passes connections on to a loopback port. While it is cut, they hang, as on a dead cable."""

    def __init__(self, port):
        self._port = port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._is_open = threading.Event()
        self._is_open.set()
        #: If set, it cuts itself once this many more bytes have gone up.
        self.cut_after = None
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self._is_open.clear()

    def is_cut(self):
        return not self._is_open.is_set()

    def mend(self):
        """What was held up arrives now."""
        self.cut_after = None
        self._is_open.set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.mend()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=[near], daemon=True).start()

    def _serve(self, near):
        with (
            contextlib.suppress(OSError),
            near,
            socket.create_connection(("127.0.0.1", self._port)) as far,
        ):
            for each in (near, far):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            down = threading.Thread(target=self._pump, args=[far, near, False], daemon=True)
            down.start()
            self._pump(near, far, True)
            down.join()

    def _pump(self, source, sink, is_up):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                if is_up and self.cut_after is not None:
                    self.cut_after -= len(data)
                    if self.cut_after < 0:
                        self.cut()
                self._is_open.wait()
                sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
