"""The C model against the Python model. The regression does the same for each of its designs."""

from dataclasses import replace

import numpy as np
import pytest

import esrl
from esrl.hw.assembly.building import architecture_of
from esrl.hw.protocol.interface import Descriptor
from esrl.tb.cmodel import source
from esrl.tb.cmodel.comparison import SANITIZERS, STRICT, Packet, play
from esrl.tb.regression.c_model import block_faults, decoder_faults, encoder_faults
from esrl.tb.regression.random_design import random_design, random_link_design

pytestmark = pytest.mark.slow


def first_design(wanted):
    return next(design for design in map(random_design, range(500)) if wanted(design))


KINDS = {
    "window and HARQ": lambda d: d.window and d.harq_processes and d.programmable,
    "passes and soft output": lambda d: d.has_passes and d.soft_output,
    "unrolled": lambda d: d.architecture == "unrolled" and d.coupling_width,
    "sums and an accumulator": lambda d: d.code.accumulator,
    "corrected": lambda d: d.rule.corrects(),
}


@pytest.mark.parametrize("kind", KINDS)
def test_it_equals_the_python_model(kind):
    assert decoder_faults(architecture_of(first_design(KINDS[kind])), 1, 30, STRICT) == []


def test_it_leaves_out_ranges_of_bits_as_the_python_model_does():
    design = replace(first_design(lambda d: d.code.irregular_bits), stream_lanes=1)
    assert decoder_faults(architecture_of(design), 1, 30, STRICT) == []


@pytest.mark.parametrize(
    "name", ["esrl-tiny-z7", "nr-bg2-z8", "ccsds-ar4ja-1024-r45", "wifi-648-r56"]
)
def test_it_encodes_as_the_python_model_does(name):
    design = replace(esrl.load_design(name), encoder=True)
    assert encoder_faults(architecture_of(design), 1, STRICT) == []


@pytest.mark.parametrize("lanes", [1, 8])
def test_an_increment_of_punctured_columns_is_one_beat_however_narrow(lanes):
    design = replace(esrl.load_design("ccsds-ar4ja-1024-r45"), stream_lanes=lanes, encoder=True)
    assert encoder_faults(architecture_of(design), 1, STRICT) == []


def test_codes_that_differ_only_in_their_shifts_are_each_encoded_by_their_own():
    design = esrl.load_design("esrl-tiny-z7")
    code = design.code
    edges, tail_edges = code.edges.copy(), code.tail_edges.copy()
    for each in (edges, tail_edges):
        each["shift"] = (code.lifting_size - each["shift"]) % code.lifting_size
    mirrored = replace(code, name="mirrored", edges=edges, tail_edges=tail_edges)
    design = replace(
        design, codes=(code, mirrored), rows=(code.rows,), programmable=True, encoder=True
    )
    assert encoder_faults(architecture_of(design), 1, STRICT) == []


def test_a_fault_in_the_model_shows(monkeypatch):
    part = source._part
    monkeypatch.setattr(
        source, "_part", lambda name: part(name).replace("] < second", "] <= second")
    )
    design = first_design(lambda d: d.soft_output and d.fixed_point.posterior_bits < 7)
    assert decoder_faults(architecture_of(design), 1, 50)


@pytest.mark.parametrize("top", ["esrl_decoder", "esrl_encoder"])
def test_malformed_packets_are_clean_under_the_sanitizers(top):
    design = replace(esrl.load_design("tiny-window"), harq_processes=2, programmable=True)
    rng, packets = np.random.default_rng(0), []
    for _ in range(1500):
        fields = {"rows": rng.choice(design.code.row_counts), "iterations": 1}
        for name in rng.choice(list(Descriptor.widths()), rng.integers(4)):
            limit = 1 << Descriptor.widths()[name]
            fields[name] = rng.integers(
                min(limit, 8) if name == "iterations" or rng.random() < 0.8 else limit
            )
        data = Descriptor(**fields).pack().to_bytes(16, "little") + rng.bytes(400)
        packets.append(
            Packet(data[: rng.choice([rng.integers(20), rng.integers(416)])], rng.integers(40))
        )
    replies = play(design, top, packets, flags=STRICT + SANITIZERS)
    sizes = [count for count, _ in replies]
    assert min(sizes) == 4 and sum(size > 4 for size in sizes) > 300


@pytest.mark.parametrize("receives", [False, True])
def test_the_5g_nr_tops_equal_the_python_model_under_the_sanitizers(receives):
    assert block_faults(random_link_design(9), receives, 1, STRICT + SANITIZERS) == []
