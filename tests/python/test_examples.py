import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def run_example(server, name):
    return server.run(sys.executable, ROOT / "examples" / name)


def test_dispatch(server):
    lines = run_example(server, "dispatch.py").splitlines()
    assert [line.split(",")[0] for line in lines] == [
        "airport gets sedan",
        "capitol gets van",
        "campus must wait",
    ]


def test_the_flock_lines_up(server):
    first, last = map(int, re.findall(r"(\d+)%", run_example(server, "flock.py")))
    assert first < 60 < 80 < last


def test_fence_alert(server):
    assert run_example(server, "fence_alert.py").splitlines() == [
        "tick 1: truck1 entered depot",
        "tick 3: truck1 left depot",
        "tick 4: truck1 entered airport",
    ]


def test_the_python_page_of_the_manual_runs(server):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    assert "entered" in server.run(sys.executable, "-c", "\n".join(blocks))
