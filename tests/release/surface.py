"""Describes what Dunlin offers to other programs, and compares that with a release's description.

A description is a table from a name, such as a flag or a route, to a line of text about it. The
tables come from the programs on PATH and the installed Python package, not from their source.

As a script, `surface.py DIRECTORY` writes the tables there. scripts/pin-release calls it.
"""

import contextlib
import dataclasses
import inspect
import json
import os
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from http.client import HTTPConnection
from pathlib import Path

from nats_cluster import NatsCluster
from programs import Server, fetch, ready

import dunlin

HERE = Path(__file__).parent
COMPILER = os.environ.get("CXX", "c++")

# Commands and flags


def _output(*command):
    return subprocess.check_output(command, text=True)


def _variables_read(command, arguments, library):
    # Port 0 keeps the program away from any real server, even if the library fails to load.
    addresses = dict.fromkeys(["DUNLIN_SERVER", "DUNLIN_LISTEN", "DUNLIN_HTTP"], "127.0.0.1:0")
    run = subprocess.run(
        [*command.split(), *(word for word in arguments.split() if not word.startswith("["))],
        env={"PATH": os.environ["PATH"], "LD_PRELOAD": str(library), **addresses},
        cwd=library.parent,
        capture_output=True,
        text=True,
        timeout=60,
    )
    return re.findall(r"^getenv (\w+)$", run.stderr, re.M)


def parse_flags(help_text, variables):
    """For each flag: VALUE or SWITCH, its other spellings, its choices, and its variable."""
    flags = {}
    # The description of a long flag starts on the next line, so join the two.
    for line in re.sub(r"\n {8,}", "  ", help_text).splitlines():
        if not (found := re.match(r"  (-\S+)(?: ([^\s=]+))?", line)):
            continue
        names, kind = found[1].split(","), found[2] or ""
        words = ["VALUE" if kind.isupper() or "|" in kind else "SWITCH"]
        words += ["REPEATS"] * ("may be repeated" in line)
        words += [f"={choice}" for choice in kind.split("|") if "|" in kind]
        long_names = [name for name in names if name.startswith("--")]
        for name in long_names:
            variable = "DUNLIN_" + name[2:].upper().replace("-", "_")
            short_names = [each for each in names if each not in long_names]
            flags[name] = " ".join(words + short_names + [f"${variable}"] * (variable in variables))
    return flags


def _describe_commands(scratch):
    library = scratch / "log_getenv.so"
    _output(COMPILER, "-shared", "-fPIC", HERE / "log_getenv.cc", "-o", library)
    subcommands = re.findall(r"^  (\w\S*)", _output("dunlin", "--help"), re.M)
    commands, flags = {}, {}
    for command in ["dunlin-server", "dunlin", *(f"dunlin {name}" for name in subcommands)]:
        help_text = _output(*command.split(), "--help")
        commands[command] = re.search(r"^Usage: .* \[OPTIONS\] ?(.*)", help_text, re.M)[1]
        variables = _variables_read(command, commands[command], library)
        for name, words in parse_flags(help_text, variables).items():
            flags[f"{command} {name}"] = words
    return commands, flags


# Routes and metrics

# Paths under /map/ are private to the map's page.
PAGES = ["/", "/healthz", "/metrics", "/readyz"]

_BATCH = {"collection": "c", "ids": {"numbers": [1]}, "coordinates": [3, 4], "end_tick": True}
_ORIGIN = {"points": {"coordinates": [0, 0]}}
_NEAREST = {"collection": "c", "centers": _ORIGIN, "k": 1}
# The messages to send to each RPC, in an order in which all of them succeed.
RPCS = {
    "CreateCollection": [{"spec": {"name": "c", "space": "SPACE_EUCLIDEAN"}}],
    "Update": [_BATCH],
    "StreamUpdates": [_BATCH, _BATCH],
    "GetCollection": [{"collection": "c"}],
    "ListCollections": [{}],
    "GetObjects": [{"collection": "c"}],
    "Nearest": [_NEAREST],
    "Within": [{"collection": "c", "balls": {"centers": _ORIGIN, "radii": [5]}}],
    "Watch": [{"nearest": _NEAREST}],
    "ExportCollection": [{"collection": "c"}],
    "ImportCollection": [
        {"head": {"spec": {"name": "imported", "space": "SPACE_EUCLIDEAN"}}},
        {"end": {"parts_before": 1}},
    ],
    "DeleteCollection": [{"collection": "imported"}],
}

# Labels whose values depend on the data, the build or tuning. Only their names are described.
_OPEN_LABELS = {"collection", "instruction_set", "le", "version"}


def _call_routes(server, stack):
    """For each route: its status, its media type, and the keys of its first JSON message."""
    requests = [(method, path, None) for path in PAGES for method in ("GET", "HEAD")]
    requests += [("POST", f"/v1/{rpc}", "\n".join(map(json.dumps, RPCS[rpc]))) for rpc in RPCS]
    routes = {}
    for method, path, body in requests:
        connection = HTTPConnection(server.http, timeout=60)
        connection.request(method, path, body)
        response = stack.enter_context(connection.getresponse())
        words = [str(response.status), response.headers.get_content_type()]
        if "json" in words[1]:
            words += sorted(json.loads(response.readline()))
        if path != "/v1/Watch":
            response.read()
        routes[f"{method} {path}"] = " ".join(words)
    return routes


def parse_metrics(page):
    """For each metric, a set of words: its type, and its labels with their values."""
    metrics = {}
    for line in page.splitlines():
        if found := re.fullmatch(r"# TYPE (\S+) (\S+)", line):
            words = metrics[found[1]] = {found[2].upper()}
        elif not line.startswith("#"):
            for label, value in re.findall(r'(\w+)="([^"]*)"', line):
                words.add(f"{label}=" if label in _OPEN_LABELS else f"{label}={value}")
    return metrics


# The Python package

# The client makes these objects, so their constructors are private.
_MADE_BY_THE_CLIENT = {"Collection", "UpdateStream", "Watch"}
_PROTOCOLS = re.compile(r"__(class_getitem|enter|eq|exit|getitem|hash|iter|len|next)__")


def _signature(function):
    """Without annotations, and with the values that a dataclass's default factories make."""
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else []
    made = {each.name: each.default_factory() for each in fields if callable(each.default_factory)}
    parameters = [
        each.replace(annotation=each.empty, default=made.get(each.name, each.default))
        for each in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(parameters))


def describe_class(name, kind, instance=None):
    """`instance` shows the attributes that a constructor sets."""
    bases = [base.__name__ for base in kind.__mro__[1:-1] if base.__module__ != "typing"]
    names = {name: " ".join(["class", *(base for base in bases if not base.startswith("_"))])}
    if name not in _MADE_BY_THE_CLIENT and not issubclass(kind, Exception):
        names[f"{name}.__init__"] = _signature(kind)
    members = {}
    for base in reversed(kind.__mro__):
        if base.__module__ != "builtins":
            members |= vars(base)
    members |= dict.fromkeys(getattr(kind, "__dataclass_fields__", ()))
    members |= dict.fromkeys(getattr(instance, "__dict__", ()))
    for key, value in sorted(members.items()):
        if _PROTOCOLS.fullmatch(key) and value is not None:
            names[f"{name}.{key}"] = "protocol"
        elif not key.startswith("_"):
            is_method = value is not None and callable(getattr(kind, key))
            names[f"{name}.{key}"] = _signature(getattr(kind, key)) if is_method else "attribute"
    return names


def _describe_python(server):
    names = {"__version__": type(dunlin.__version__).__name__}
    with dunlin.Client(server.address) as client:
        collection = client.create_collection("python", "euclidean")
        with (
            collection.update_stream() as stream,
            collection.watch(dunlin.Nearest([0, 0])) as watch,
        ):
            instances = {type(each): each for each in (client, collection, stream, watch)}
    for name in dunlin.__all__:
        value = getattr(dunlin, name)
        if inspect.isclass(value):
            names |= describe_class(name, value, instances.get(value))
        else:
            names[name] = _signature(value) if callable(value) else repr(value)
    return names


# Whole descriptions


def describe():
    """Each table by its title."""
    metrics = defaultdict(set)
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        commands, flags = _describe_commands(scratch)
        nats = NatsCluster(scratch / "nats", size=1)
        stack.callback(nats.kill)
        modes = {"cluster": nats.flags, "disk": ["--data-dir", scratch / "data"], "memory": []}
        for mode, mode_flags in modes.items():
            server = Server("--backend=cpu", *mode_flags)
            stack.callback(server.kill)
            # Some metrics appear only after use. The Watch stays open, or its status would race.
            routes = _call_routes(*ready(server), stack)
            for name, words in parse_metrics(fetch(server.http, "/metrics") or "").items():
                metrics[name] |= words | {f"@{mode}"}
        python = _describe_python(server)
    return {
        "commands": commands,
        "flags": flags,
        "metrics": {name: " ".join(sorted(metrics[name])) for name in sorted(metrics)},
        "python": python,
        "routes": routes,
    }


def read_table(path):
    lines = (line.partition(":") for line in path.read_text().splitlines())
    return {name: text.strip() for name, _, text in lines}


def write_table(path, table):
    path.write_text("".join(f"{name}: {text}".rstrip() + "\n" for name, text in table.items()))


# Comparison


def _accepts_the_same_arguments(old, new):
    """Of two usage lines, such as "collection [ids...]"."""
    old, new = old.split(), new.split()
    return (
        len(new) >= len(old)
        and all(
            now in (was, f"{was}...", f"[{was}]", f"[{was}...]")
            for was, now in zip(old, new, strict=False)
        )
        and all(added.startswith("[") for added in new[len(old) :])
    )


def _accepts_the_same_calls(old, new):
    """Of two Python signatures."""
    old, new = (inspect.signature(eval(f"lambda {text[1:-1]}: 0")) for text in (old, new))
    positions = list(new.parameters)
    for position, was in enumerate(old.parameters.values()):
        now = new.parameters.get(was.name)
        if (
            now is None
            or now.kind not in (was.kind, now.POSITIONAL_OR_KEYWORD)
            or (was.kind != was.KEYWORD_ONLY and positions.index(was.name) != position)
            or (was.default is not was.empty and repr(now.default) != repr(was.default))
        ):
            return False
    return all(
        added.default is not added.empty or added.kind in (added.VAR_POSITIONAL, added.VAR_KEYWORD)
        for name, added in new.parameters.items()
        if name not in old.parameters
    )


def _still_serves(title, old, new):
    if title == "commands":
        return _accepts_the_same_arguments(old, new)
    if old.startswith("(") and new.startswith("("):
        return _accepts_the_same_calls(old, new)
    return set(old.split()) <= set(new.split())


def find_breaks(title, released, present):
    """A message for each entry of the released table that the present one no longer serves."""
    breaks = []
    for name, old in released.items():
        if name not in present:
            breaks.append(f"{name} is gone")
        elif not _still_serves(title, old, present[name]):
            breaks.append(f"{name} was `{old}`, and is now `{present[name]}`")
    return breaks


if __name__ == "__main__":
    directory = Path(sys.argv[1])
    contract = (directory / "proto/dunlin/v1/dunlin.proto").read_text()
    if missing := set(re.findall(r"^ *rpc (\w+)", contract, re.M)) - set(RPCS):
        sys.exit(f"Add a request for each of {sorted(missing)} to RPCS in {__file__}.")
    for title, table in describe().items():
        write_table(directory / f"{title}.txt", table)
