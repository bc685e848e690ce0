"""Usage: plots.py FIGURES OUT. Draws the plots for which dunlin-bench has left JSON in FIGURES."""

import json
import sys
from pathlib import Path

import matplotlib as mpl

mpl.use("svg")
mpl.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "dunlin", "font.size": 9})
import matplotlib.pyplot as plt  # noqa: E402

COLORS = {"Dunlin": "#0b6e99", "nanoflann": "#c4532d", "FAISS": "#555555"}
STYLES = ["-", "--", ":"]


def draw(path, across, cases):
    """`cases` has each workload's seconds, by system and then by x value."""
    figure, axes = plt.subplots(figsize=(6.4, 3.2), layout="constrained")
    places = set()
    for style, (workload, contenders) in zip(STYLES, cases.items(), strict=False):
        for name, seconds in contenders.items():
            places.update(seconds)
            axes.loglog(
                *zip(*sorted(seconds.items()), strict=True),
                f"o{style}",
                markersize=4,
                color=COLORS[name],
                label=f"{name}, {workload}",
            )
    axes.set(xlabel=across, ylabel="seconds per tick")
    axes.set_xticks(sorted(places), [f"{place:,}" for place in sorted(places)])
    axes.minorticks_off()
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path, metadata={"Date": None})


def series(results):
    """Seconds by system and x value, from each x value's figures and their name prefix."""
    return {
        name: {place: each[f"{prefix}{key}_ms"] / 1e3 for place, (each, prefix) in results.items()}
        for name, key in {"nanoflann": "nanoflann", "Dunlin": "engine"}.items()
    }


def main(figures, out):
    suites = {}
    for path in figures.glob("*.json"):
        suites |= json.loads(path.read_text())["suites"]
    if "objects" in suites:
        results = {int(count): (each, "") for count, each in suites["objects"].items()}
        draw(out / "time-by-objects.svg", "objects, with k = 32", {"uniform": series(results)})
    if {"k", "tick"} <= suites.keys():
        cases = {
            workload: series(
                {k: (each, f"k{k}_") for k in (1, 8, 128, 512)}
                | {32: (suites["tick"][workload], "")}
            )
            for workload, each in suites["k"].items()
        }
        draw(out / "time-by-k.svg", "k, for a million objects", cases)
    if "dimensions" in suites:
        cases = {}
        keys = {"nanoflann": "nanoflann_tick_s", "FAISS": "faiss_tick_s", "Dunlin": "engine_tick_s"}
        for column, each in suites["dimensions"].items():
            spread, dimensions = column.split()
            contenders = cases.setdefault({"unif": "uniform", "expo": "exponential"}[spread], {})
            for name, key in keys.items():
                if key in each:
                    contenders.setdefault(name, {})[int(dimensions)] = each[key]
        draw(out / "time-by-dimensions.svg", "dimensions, for a million objects and k = 10", cases)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
