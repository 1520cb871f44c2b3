"""The README's tables, from the study's results and from recorded runs of the commands.

``python -m esrl.study.headline NAME [OPTION...]`` repeats the run of that name in
designs/results/headline.json, with any further options, and stores its new figures.
"""

import json
import shlex
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from esrl.designs.catalog import DATA
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import read_json, write_json
from esrl.study.claims import gap, rate_name
from esrl.study.curves import OURS, SIX_RATES, Series
from esrl.study.results import StudyResults

RECORDS = DATA / "results" / "headline.json"
_KIND, _VERSION = "esrl-headline", 1
# The rows at which `lean-z390` and `nr-lean` stand side by side.
_LEAN_ROWS = (4, 5), (6, 8), (20, 23)

Table = tuple[Sequence[str], Sequence[Sequence[str]]]


def recorded(path: Path = RECORDS) -> dict[str, dict[str, float]]:
    """Each run's figures, by the last word of their place in the command's JSON."""
    return {
        run["name"]: {place.rpartition(".")[2]: value for place, value in run["figures"].items()}
        for run in read_json(path, _KIND, _VERSION)["runs"]
    }


def figure_table() -> Table:
    runs, results = recorded(), StudyResults.read()
    paper, fpga, terabit = runs["paper-size"], runs["paper-fpga"], runs["terabit-size"]
    authors, best = (_gains(results, side) for side in ("authors", "best"))
    most, least = max(best, key=best.__getitem__), min(best, key=best.__getitem__)
    worst = f"a loss of {-best[least]:.2f}" if best[least] < 0 else f"{best[least]:.2f}"
    ratios = runs["beside-aff3ct"].values()
    return ("What", "Figure", "How"), [
        (
            "[Coding gain](docs/results.md) over 5G NR as the paper's authors run it",
            f"{min(authors.values()):.2f} to {max(authors.values()):.2f} dB",
            "measured at six rates and five iterations, ours in fixed point and 5G NR in floating "
            "point",
        ),
        (
            "over a 5G NR decoder tuned like ours",
            f"{best[most]:.2f} dB at rate {most}, down to {worst} dB at rate {least}",
            "the same",
        ),
        (
            "[A core on real macros](docs/chip.md), `chip-z390`",
            _on_macros(runs["chip-z390-4"]),
            "estimated before routing, on IHP's 130 nm cells and SRAM macros",
        ),
        (
            "5G NR built alike, `nr-chip`",
            _on_macros(runs["nr-chip-5"]),
            "the same; two slow paths in its control cost it an eighth of its clock",
        ),
        (
            "[Throughput](docs/verification.md#throughput) of `paper-z390`",
            f"{runs['paper-speed']['info_bits_per_cycle']:,.0f} information bits a cycle",
            "measured in the Verilog, input and output included",
        ),
        (
            "[Its size and clock](docs/synthesis.md)",
            f"{_millions(paper)} million gates, {paper['critical_path_fo4']:.0f} FO4; or "
            f"{fpga['luts']:.0%} of the LUTs and {fpga['block_rams']:.0%} of the block RAMs of "
            "a VU9P",
            "estimated on generic cells and a model of the memories",
        ),
        (
            "[One unrolled core](docs/unrolled.md#figures-of-terabit), `terabit`",
            f"{runs['terabit-speed']['info_bits_per_cycle']:,.0f} information bits a cycle; "
            f"{terabit['gbps']:,.0f} Gb/s from {_millions(terabit)} million gates",
            "the bits measured in the Verilog, the rest estimated on generic cells",
        ),
        (
            "[Simulation](docs/simulation.md#speed)",
            f"{runs['simulation']['info_bits_per_second'] / 1e6:.0f} Mb/s of information on one "
            f"CPU core; with offset min-sum, the kernel has {min(ratios):.1f} to "
            f"{max(ratios):.1f} times the speed of AFF3CT's on AVX-512",
            "measured, the first at rate 0.34",
        ),
        (
            "[Energy](docs/energy.md) on ASAP7",
            f"{runs['terabit-energy']['pj_per_bit']:.1f} pJ a bit for `terabit` and "
            f"{runs['paper-energy']['pj_per_bit']:.1f} for `paper-z390`; the paper aims at 1",
            "estimated at rate 0.87, from the switching of the mapped netlist",
        ),
    ]


def lean_table() -> Table:
    """The better throughput for the area is bold."""
    runs = recorded()
    pairs = [(runs[f"lean-z390-{ours}"], runs[f"nr-lean-{theirs}"]) for ours, theirs in _LEAN_ROWS]

    def cells(key: str, form: str, bold: bool = False) -> list[str]:
        def cell(values: list[float]) -> str:
            texts = [format(value, form) for value in values]
            if bold:
                better = values.index(max(values))
                texts[better] = f"**{texts[better]}**"
            return " / ".join(texts)

        return [cell([run[key] for run in pair]) for pair in pairs]

    header = (
        "On the memory model, `lean-z390` / `nr-lean`",
        *(f"Rate {r}" for r in cells("rate", ".2f")),
    )
    return header, [
        (f"Gb/s, from {' / '.join(map(_millions, pairs[0]))} million gates", *cells("gbps", ".0f")),
        ("Gb/s a million gates", *cells("gbps_per_million_gates", ".1f", bold=True)),
    ]


def _on_macros(run: Mapping[str, float]) -> str:
    return (
        f"{run['area_mm2']:.0f} mm² at {run['clock_mhz']:.0f} MHz; {run['gbps']:.1f} Gb/s at rate "
        f"{run['rate']:.2f}, or {run['gbps_per_mm2']:.3f} Gb/s a mm²"
    )


def _millions(run: Mapping[str, float]) -> str:
    return f"{run['gate_equivalents'] / 1e6:.1f}"


def _gains(results: StudyResults, side: str) -> dict[str, float]:
    """By the name of each rate that is measured."""
    gaps = {m: gap(results, Series(side, m), Series(OURS, m, "fixed")) for m in SIX_RATES}
    return {rate_name(rows): found.db for rows, found in gaps.items() if found}


def record(name: str, options: Sequence[str] = (), path: Path = RECORDS) -> None:
    """Repeat a run, and store what it gives in place of the old figures."""
    runs = read_json(path, _KIND, _VERSION)["runs"]
    repeatable = {run["name"]: run for run in runs if "command" in run}
    if (run := repeatable.get(name)) is None:
        raise EsrlError(f"{path} has no command called {name!r}; it has {', '.join(repeatable)}")
    if "needs" in run and not options:
        raise EsrlError(f"{name} needs {run['needs']}")
    words = [sys.executable, "-m", "esrl.cli.main", *shlex.split(run["command"])[1:], *options]
    done = subprocess.run([*words, "--json"], stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        raise EsrlError(f"`{run['command']}` failed, and {path} is as it was")
    run["figures"] = {place: _at(json.loads(done.stdout), place) for place in run["figures"]}
    write_json(path, _KIND, _VERSION, {"runs": runs})


def _at(value: Any, place: str) -> float:
    """A place is a path such as ``throughput.rows=6.gbps``."""
    for step in place.split("."):
        key, selects, wanted = step.partition("=")
        value = next(row for row in value if str(row[key]) == wanted) if selects else value[key]
    return value


if __name__ == "__main__":
    try:
        record(next(iter(sys.argv[1:]), ""), sys.argv[2:])
    except EsrlError as error:
        sys.exit(f"esrl: {error}")
