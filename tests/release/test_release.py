"""Programs that were written against a release keep working. README.md has the rules."""

import dataclasses
import shutil
import subprocess

import pytest
import surface
from surface import COMPILER, HERE

ROOT = HERE.parents[1]
RELEASES = sorted(HERE.glob("[0-9]*.*.*"))
FIRST_RELEASE = HERE / "0.1.0"
TABLES = [path for release in RELEASES for path in sorted(release.glob("*.txt"))]
PROGRAMS = [path for release in RELEASES for path in release.glob("program.cc")]


def short_name(path):
    return str(path.relative_to(HERE))


def complaints(*command):
    """What the command printed if it failed, or else the empty string."""
    run = subprocess.run(command, capture_output=True, text=True, timeout=300)
    return "" if run.returncode == 0 else f"{run.stdout}{run.stderr}exit status {run.returncode}"


def contract_breaks(proto):
    found = ""
    for pin in [*(release / "proto" for release in RELEASES), HERE / "file_options"]:
        config = pin.parent / "buf_rules.yaml"
        config = config if config.exists() else HERE / "buf_rules.yaml"
        found += complaints("buf", "breaking", proto, "--against", pin, "--config", config)
    return found


def header_breaks(include, program, scratch):
    built = scratch / "program"
    flags = ["-std=c++20", "-pedantic-errors", f"-I{include}"]
    return complaints(COMPILER, *flags, program, "-o", built) or complaints(built)


@pytest.fixture(scope="module")
def present():
    return surface.describe()


def test_the_contract_serves_every_release():
    found = contract_breaks(ROOT / "proto")
    assert not found, found


@pytest.mark.parametrize("program", PROGRAMS, ids=short_name)
def test_the_headers_serve(program, tmp_path):
    found = header_breaks(ROOT / "include", program, tmp_path)
    assert not found, found


@pytest.mark.parametrize("table", TABLES, ids=short_name)
def test_the_programs_and_the_python_package_serve(table, present):
    found = surface.find_breaks(table.stem, surface.read_table(table), present[table.stem])
    assert not found, "\n".join(found)


# The tests below check the checks: each plants breaks, which must fail, and additions, which must
# pass.


def replace_once(text, old, new):
    assert text.count(old) == 1
    return text.replace(old, new)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("message Origin {", "message Origin { bool added = 99;", None),
        ("fixed64 writer = 1;", "fixed64 writer = 99;", "was deleted"),
        ("fixed64 writer = 1;", "fixed64 author = 1;", "changed name"),
        ("rpc Update(", "rpc Write(", "was deleted"),
        ('"dunlin/v1;dunlinv1"', '"dunlin/v1"', "go_package"),
        ('java_package = "dunlin.v1"', 'java_package = "io.dunlin"', "java_package"),
        ('"DunlinOuterClass"', '"DunlinProto"', "java_outer_classname"),
        ("java_multiple_files = false", "java_multiple_files = true", "java_multiple_files"),
    ],
)
def test_a_changed_contract(old, new, complaint, tmp_path):
    contract = shutil.copytree(ROOT / "proto/dunlin", tmp_path / "dunlin") / "v1/dunlin.proto"
    contract.write_text(replace_once(contract.read_text(), old, new))
    found = contract_breaks(tmp_path)
    assert complaint in found if complaint else not found, found


@pytest.mark.parametrize(
    ("new", "complaint"),
    [
        ("bool from_gpu = false; bool added = false;", None),
        ("bool added = false; bool from_gpu = false;", "no longer true"),
        ("int from_gpu = 0;", "static assertion failed"),
    ],
)
def test_a_changed_header(new, complaint, tmp_path):
    header = shutil.copytree(ROOT / "include", tmp_path / "include") / "dunlin/types.h"
    header.write_text(replace_once(header.read_text(), "bool from_gpu = false;", new))
    found = header_breaks(tmp_path / "include", FIRST_RELEASE / "program.cc", tmp_path)
    assert complaint in found if complaint else not found, found


def is_broken(title, released, present):
    return bool(surface.find_breaks(title, released, present))


@pytest.mark.parametrize(
    ("new", "breaks"),
    [
        ("collection file [more...]", False),
        ("collection [file]", False),
        ("collection", True),
        ("file collection", True),
        ("collection file more", True),
    ],
)
def test_changed_arguments(new, breaks):
    assert is_broken("commands", {"export": "collection file"}, {"export": new}) == breaks


@pytest.mark.parametrize(
    ("new", "variables", "breaks"),
    [
        ("-s,--size,--bigness big|huge|small=big\n          Text", ["DUNLIN_SIZE"], False),
        ("-s,--bigness big|small=big  Text", ["DUNLIN_SIZE"], True),
        ("--size big|small=big  Text", ["DUNLIN_SIZE"], True),
        ("-s,--size big|tiny=big  Text", ["DUNLIN_SIZE"], True),
        ("-s,--size  Text", ["DUNLIN_SIZE"], True),
        ("-s,--size big|small=big  Text", [], True),
    ],
)
def test_a_changed_flag(new, variables, breaks):
    released = surface.parse_flags("  -s,--size big|small=big  Text", ["DUNLIN_SIZE"])
    assert is_broken("flags", released, surface.parse_flags(f"  {new}", variables)) == breaks


@pytest.mark.parametrize(
    ("old", "new", "breaks"),
    [
        ('"cpu"', '"cpu",added="1"', False),
        ("rows", "queries", True),
        ("counter", "gauge", True),
        ("backend", "device", True),
        ("cpu", "host", True),
    ],
)
def test_a_changed_metric(old, new, breaks):
    page = '# TYPE rows counter\nrows{backend="cpu"} 1\n'
    released, present = (
        {name: " ".join(words) for name, words in surface.parse_metrics(text).items()}
        for text in (page, page.replace(old, new))
    )
    assert is_broken("metrics", released, present) == breaks


@pytest.mark.parametrize(
    ("method", "breaks"),
    [
        (lambda self, a=0, b=1, c=2, added=3, **more: 0, False),
        (lambda self, a, b=1, *, added, c=2: 0, True),
        (lambda self, a, added=0, b=1, *, c=2: 0, True),
        (lambda self, a, renamed=1, *, c=2: 0, True),
        (lambda self, a, *, b=1, c=2: 0, True),
        (lambda self, a, /, b=1, *, c=2: 0, True),
        (lambda self, a, b=9, *, c=2: 0, True),
        (lambda self, a, b, *, c=2: 0, True),
        (property(lambda self: 0), True),
    ],
)
def test_a_changed_method(method, breaks):
    released, present = (
        surface.describe_class("C", type("C", (), {"method": each}))
        for each in (lambda self, a, b=1, *, c=2: 0, method)
    )
    assert is_broken("python", released, present) == breaks


@pytest.mark.parametrize(
    ("fields", "bases", "breaks"),
    [
        (["a", "b", ("added", int, 0)], (KeyError,), False),
        (["a"], (LookupError,), True),
        (["a", "b"], (ValueError,), True),
    ],
)
def test_a_changed_class(fields, bases, breaks):
    released = dataclasses.make_dataclass("C", ["a", "b"], bases=(LookupError,))
    present = dataclasses.make_dataclass("C", fields, bases=bases)
    tables = (surface.describe_class("C", each) for each in (released, present))
    assert is_broken("python", *tables) == breaks
