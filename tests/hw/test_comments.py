"""The comments of the Verilog speak of the Verilog alone."""

import re

import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

import esrl
from esrl.hw.rtl.library import Library

LATENCY = 3
PYTHON_NAME = re.compile(
    r"`|\b[A-Z][a-z]+[A-Z][a-z]\w*|\b(?!ESRL_|EXTERNAL_)[A-Z]+_[A-Z_]{2,}\b|\b[a-z]\w+\.[a-z]\w+"
)


def twice(steps: int) -> int:
    return 2 * steps


class Sample(wiring.Component):
    """A `LaneGroup` of ``steps`` steps.

    Ports:
        word, spare: They go in,
            and one is never read.
        absent: Not built.
        link_t, *_out: After `LATENCY` or `twice` cycles of ``word``.
    """

    word: In(1)
    spare: In(0)
    link_1: Out(1)
    steps = 5

    def elaborate(self, platform):
        m = Module()
        m.d.comb += self.link_1.eq(self.word)
        return m


def test_numbers_are_filled_in_and_absent_ports_left_out():
    library = Library("our")
    name = library.define("block", Sample)
    assert library.verilog()[name].partition("module ")[0].splitlines() == [
        "// A lane group of 5 steps.",
        "//",
        "// Ports:",
        "//     word: They go in,",
        "//         and one is never read.",
        "//     link_t: After 3 or 10 cycles of word.",
    ]


def strangers(core):
    """Python names in comments, and names with an underscore that no net or module has."""
    known = set(re.findall(r"\w+", re.sub(r"//.*", "", core.verilog)))
    found = set()
    for module, text in core.modules.items():
        comments = " ".join(re.findall(r"//(?! verilator)(.*)", text))
        found |= {(module, name) for name in PYTHON_NAME.findall(comments)}
        for name in set(re.findall(r"\b[a-z]+_[a-z_]+\b", comments)):
            if not any(name.removesuffix("_t") in net for net in known):
                found.add((module, name))
    return found


def test_no_comment_cites_a_python_name_or_a_port_that_the_core_lacks(tiny):
    assert strangers(tiny) == set()


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"programmable": True, "harq_processes": 1, "window": 2, "clock_gating": False},
        {"message_memory": "edges", "double_buffer": False},
        {"architecture": "unrolled", "rows": (4,), "iterations": 1},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_nor_does_one_in_a_core_of_other_settings(settings):
    design = esrl.Design(name="other", codes=(esrl.load_code("esrl-tiny-z7"),), **settings)
    assert strangers(esrl.build_decoder(design)) == set()
    assert strangers(esrl.build_encoder(design)) == set()
