"""Buffer trees across modules, on netlists made by hand."""

import pytest

from esrl.hw.tools.yosys import run_yosys
from esrl.synth.cells.generic import generic_liberty
from esrl.synth.cells.library import OUTPUT_LOAD, load_library
from esrl.synth.cells.wires import WIRE_LOAD
from esrl.synth.mapping.structural import structural_file
from esrl.synth.mapping.tree_rules import tree_rules
from esrl.synth.mapping.trees import Trees
from esrl.synth.timing.analysis import analyse_timing

LANES = 256


def module(inputs, outputs, cells):
    ports = {n: {"direction": "input", "bits": list(bits)} for n, bits in inputs.items()}
    ports |= {n: {"direction": "output", "bits": list(bits)} for n, bits in outputs.items()}
    placed = {f"u{n}": {"type": kind, "connections": pins} for n, (kind, pins) in enumerate(cells)}
    inner = [bit for _, pins in cells for bits in pins.values() for bit in bits]
    names = {name: {"bits": list(port["bits"])} for name, port in ports.items()}
    return {"ports": ports, "cells": placed, "netnames": names | {"inner": {"bits": inner}}}


def broadcast():
    """One weak gate drives every lane, through a module that passes its input on, repeats an
    output whose twin is left open, and gives a constant."""
    data, results = range(10, 10 + LANES), range(10 + LANES, 10 + 2 * LANES)
    lanes = [
        ("lane", {"input": [4 + n % 3, bit], "y": [result]})
        for n, (bit, result) in enumerate(zip(data, results, strict=True))
    ]
    link = "link", {"a": [3], "same": [4], "twin": [5], "one": [6]}
    gate = "INV_X1", {"A": [2], "Y": [3]}
    return {
        "top": module({"a": [2], "data": data}, {"y": results, "b": [4]}, [gate, link, *lanes]),
        "link": module({"a": [2]}, {"same": [2], "open": [3], "twin": [3], "one": ["1"]}, [gate]),
        "lane": module(
            {"input": [2, 3]}, {"y": [4]}, [("XOR2_X1", {"A": [2], "B": [3], "Y": [4]})]
        ),
    }


def buffered(library):
    netlists = broadcast()
    Trees(netlists, tree_rules(library, [])).insert("top")
    return netlists


@pytest.mark.parametrize("dont_use", [[], ["BUF*"], ["INV_X[248]"]])
def test_trees_make_a_broadcast_quick_and_leave_its_function(dont_use, tmp_path):
    library = load_library(dont_use=dont_use)
    before, after = (
        analyse_timing("top", netlists, [], library).paths[0].fo4
        for netlists in (broadcast(), buffered(library))
    )
    assert before > 100 and after < 18
    script = ""
    for name, netlists in (("before", broadcast()), ("after", buffered(library))):
        (tmp_path / f"{name}.v").write_text(structural_file(netlists))
        script += f"read_liberty cells.lib\nread_verilog {name}.v\nhierarchy -top top\nflatten\n"
        script += f"design -stash {name}\n"
    script += "".join(f"design -copy-from {name} -as {name} top\n" for name in ("before", "after"))
    script += (
        "miter -equiv -flatten -make_assert before after both\nsat -verify -prove-asserts both"
    )
    (tmp_path / "cells.lib").write_text(library.text)
    (tmp_path / "prove.ys").write_text(script)
    assert "SUCCESS" in run_yosys(tmp_path / "prove.ys")


@pytest.mark.parametrize(
    ("limit", "count"),
    [
        ("default_max_capacitance : 0.014", "overloaded_nets"),
        ("default_max_transition : 0.07", "slow_nets"),
    ],
)
def test_trees_keep_within_a_librarys_limits(limit, count, tmp_path):
    (tmp_path / "my.lib").write_text(generic_liberty().replace("{", f"{{ {limit};", 1))
    library = load_library(tmp_path / "my.lib")
    assert getattr(analyse_timing("top", broadcast(), [], library), count) == 2
    assert getattr(analyse_timing("top", buffered(library), [], library), count) == 0


def test_a_chain_of_inverters_takes_the_time_of_logical_effort():
    """Each takes 1 τ and one for each input and wire that it drives, with 5 τ to the FO4."""
    chain = [("INV_X1", {"A": [2 + n], "Y": [3 + n]}) for n in range(4)]
    netlists = {"top": module({"a": [2]}, {"y": [6]}, chain)}
    (path,) = analyse_timing("top", netlists, [], load_library()).paths
    assert (path.start, path.end) == ("a", "y")
    assert path.fo4 == pytest.approx((4 * (1 + WIRE_LOAD) + 3 + OUTPUT_LOAD) / 5, rel=1e-3)
