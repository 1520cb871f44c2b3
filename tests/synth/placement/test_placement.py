"""Placement, and the wires, repeaters and files that follow from it."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree

import esrl
from esrl.synth.mapping.tree_rules import tree_rules
from esrl.synth.memories.technology import load_technology
from esrl.synth.placement.placer import place_cells, sliced
from esrl.synth.placement.wiring import Metal, Repeaters, Sink, Source, tree_length


@pytest.fixture(scope="module")
def placer():
    pytest.importorskip("coloquinte", reason="it has no build for this Python")


@pytest.fixture(scope="module")
def placed(placer, small_core):
    """Its wires are so thin that they set the clock."""
    workload = esrl.Workload(frames=2)
    return esrl.synthesise(small_core, place=True, wire=(0.2, 100), power=workload, glitches=True)


def test_blocks_share_their_square_by_area_and_keep_their_order():
    rng = np.random.default_rng(0)
    areas, wanted = rng.uniform(1, 50, 40), rng.random((40, 2))
    centres, sizes = sliced(areas, wanted, 10)
    assert sizes.prod(axis=1) == pytest.approx(100 * areas / areas.sum())
    overlap = (sizes[:, None] + sizes) / 2 - np.abs(centres[:, None] - centres) > 1e-9
    assert (overlap.all(axis=2) == np.eye(40)).all()
    assert all(np.corrcoef(centres[:, axis], wanted[:, axis])[0, 1] > 0.8 for axis in (0, 1))


def test_a_shuffled_mesh_is_placed_nearly_as_a_mesh(placer):
    cell = np.random.default_rng(0).permutation(400).reshape(20, 20)
    pairs = [*zip(cell[1:].flat, cell[:-1].flat, strict=True)]
    pairs += zip(cell[:, 1:].flat, cell[:, :-1].flat, strict=True)
    nets = [[(int(a), 0, 0), (int(b), 0, 0)] for a, b in pairs]
    centres = place_cells(np.ones(400), nets, side=24, row=1)
    lengths = [np.abs(centres[a] - centres[b]).sum() for a, b in pairs]
    # At random a wire would be 16 long, and at best 1.2.
    assert min(lengths) > 0.9 and np.mean(lengths) < 3


@pytest.mark.parametrize("pins", [5, 20, 100])
def test_the_length_of_a_net_lies_a_little_below_its_spanning_tree(pins):
    """A Steiner tree on random pins is on average 12% shorter."""
    ours = spanning = 0
    for points in np.random.default_rng(0).random((30, pins, 2)):
        ours += tree_length([Source(x, y, 0, 0) for x, y in points])
        spanning += minimum_spanning_tree(np.abs(points[:, None] - points).sum(axis=2)).sum()
    assert ours == pytest.approx(0.88 * spanning, rel=0.07)


def test_only_a_long_wire_gets_repeaters_and_they_are_a_span_apart():
    library = load_technology().library
    repeaters = Repeaters.of(library, tree_rules(library, []), Metal("thin", 0.17, 27))

    def positions(length):
        added = []

        def add(x, y, sinks):
            added.append(x)
            return Sink(x, y, 1, 0, [], 0)

        source = Source(0, 0, *repeaters.kind["driver"])
        repeaters.drive(source, [Sink(length, 0, 1, 0, [], 0)], add)
        return sorted(added)

    assert positions(repeaters.span / 2) == []
    gaps = np.diff([0, *positions(9.9 * repeaters.span), 9.9 * repeaters.span])
    assert gaps == pytest.approx([0.99 * repeaters.span] * 10)


@pytest.mark.slow
def test_wires_cost_time_area_and_energy_and_the_netlist_still_decodes(small_core, asic, placed):
    """The power's simulation compares each frame with the model."""
    plain = esrl.synthesise(small_core, power=esrl.Workload(frames=2))
    assert placed.size.clock_mhz < 0.8 * asic.size.clock_mhz
    added = placed.size.gate_equivalents - asic.size.gate_equivalents
    assert added >= placed.size.placement.repeaters > 100
    assert placed.power.total.switching_pj_per_bit > 2 * plain.power.total.switching_pj_per_bit
    assert placed.to_json()["power"]["glitches"] and not plain.power.glitches
    assert 0.7 < asic.size.area_mm2 / placed.size.placement.side_mm**2 < 1


@pytest.mark.slow
def test_opensta_finds_our_period_with_our_spef(placed, tool, tmp_path):
    placed.write_netlist(tmp_path / "f.v")
    log = tool(tmp_path, "sta", "-exit", "f_sta.tcl")
    assert not re.search("Error|Warning: .*(line|not found)", log), log[:2000]
    period = float(re.search(r"period: ([\d.]+) ns", log)[1])
    assert period == pytest.approx(1e3 / placed.size.clock_mhz, rel=0.1)
    farads = sum(map(float, re.findall(r"\*D_NET \S+ (\S+)", (tmp_path / "f.spef").read_text())))
    assert farads == pytest.approx(0.2e6 * placed.size.placement.wire_m, rel=0.02)
    picture = ElementTree.parse(tmp_path / "f_placement.svg")
    assert {"engines", "queue memory"} <= {text.text for text in picture.findall(".//{*}text")}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--wire", "0.2,3"), "--wire needs --place"),
        (("--place", "--wire", "0.2"), "give its fF and its ohms"),
        (("--place", "--wire", "thin"), "--wire is 'thin'"),
        (("--place", "--target", "ecp5"), "--place is for the target asic"),
    ],
)
def test_options_that_cannot_hold_are_refused(esrl, options, message):
    status, _, err = esrl("synth", "tiny", *options)
    assert status and message in err
