"""Public 5G NR codewords, with noise, through the Verilog of programmable cores."""

import re

import numpy as np
import pytest

from esrl.designs.catalog import load_design
from esrl.hw.assembly.building import build_decoder
from esrl.hw.protocol.interface import Descriptor
from esrl.hw.protocol.packing import from_beats
from esrl.hw.settings.design import Design
from esrl.model.codes.nr import LIFTING_SETS, LIFTING_SIZES, nr_code
from esrl.model.codes.random_code import random_code
from esrl.tb.checking.cosim import cosimulate
from esrl.tb.checking.scenario import Scenario
from esrl.tb.checking.traffic import Traffic


def public_frames(shared, graph):
    """Lifting size: (messages, sent bits), with filler bits as zeros."""
    text = (shared / "nr" / f"examplesBG{graph}.dat").read_text().replace("-", "0")
    return {
        int(size): [np.array([list(row.encode()) for row in part.split()]) - 48 for part in parts]
        for size, *parts in re.findall(r"ls(\d+)msgs([01\s]+)ls\1cwds([01\s]+)", text)
    }


@pytest.mark.slow
def test_one_build_of_nr_decodes_every_base_graph_and_lifting_size(shared):
    """One codeword of each of the 102 pairs, and all ten of base graph 1 at Z = 384."""
    core = build_decoder(load_design("nr"))
    scenario, names = Scenario(core.architecture), [code.name for code in core.design.codes]
    scenario.load(rows=[42, 46])
    rng, messages = np.random.default_rng(1), []
    for graph in (1, 2):
        frames = public_frames(shared, graph)
        for size in LIFTING_SIZES:
            code = nr_code(graph, size)
            largest = next(sizes[-1] for sizes in LIFTING_SETS if size in sizes)
            asked = Descriptor(
                code=names.index(f"nr-bg{graph}-z{largest}"),
                lifting_size=size,
                rows=code.rows,
                iterations=12,
                early_stop=1,
            )
            for number in range(10 if code.name == "nr-bg1-z384" else 1):
                message, sent = (part[number] for part in frames[size])
                symbols = 1 - 2.0 * sent + 0.7 * rng.standard_normal(len(sent))
                assert np.any((symbols < 0) != sent)
                channel = core.design.fixed_point.quantise(symbols, code.rate)
                scenario.send(asked, code.depuncture(channel))
                messages.append((size, message))
    outcome = cosimulate(core, scenario)
    assert outcome.mismatches == [] and len(messages) == 111
    for number, (size, message) in enumerate(messages):
        decided = from_beats(outcome.outputs[number], size, core.design.beat_lanes, 1) != 0
        np.testing.assert_array_equal(decided.ravel(), message)


@pytest.mark.slow
def test_one_build_alternates_coupled_frames_and_5g_nr_blocks_side_by_side():
    codes = random_code(2, lifting_size=9, coupling_length=2), nr_code(2, 8)
    core = build_decoder(Design(name="dual", codes=codes, rows=(4, 5), programmable=True))
    scenario = Scenario(core.architecture)
    traffic = Traffic(scenario, 1)
    traffic.load()
    for length in (1, 2, 3):
        traffic.frame(6, code=0, iterations=8)
        traffic.frame(6, code=1, iterations=8, length=length)
    # Every shift of batch and tail is reduced modulo every size, down to a single lane.
    for size in range(1, 10):
        traffic.frame(code=0, rows=5, lifting_size=size)
    outcome = cosimulate(core, scenario, optimise=False)
    assert outcome.mismatches == [] and len(outcome.outputs) == 15
    assert {f.descriptor.code for f in scenario.frames if f.answer.status.satisfied} == {0, 1}
