"""One code of each standard's family and rate, in hardware. It needs ESRL_FULL_SIZE=1."""

import os

import pytest

from esrl import Design, build_decoder, build_encoder, load_code
from esrl.tb.verify import verify_top

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not os.environ.get("ESRL_FULL_SIZE"), reason="takes minutes"),
]


def names(prefix, endings):
    return [prefix + ending for ending in endings.split()]


CORES = {
    "plain": [
        *names("wifi-648-r", "12 23 34 56"),
        *names("wimax-576-r", "12 23a 23b 34a 34b 56"),
        *names("docsis-", "short medium long plc ranging-160 ranging-480"),
        *names("ccsds-ar4ja-1024-r", "12 23 45"),
        *names("nr-bg", "1-z16 2-z16"),
    ],
    "sums": names("ccsds-", "tc-128 c2-8176-7154"),
    "dvbs2": [*names("dvbs2-16200-r", "14 13 25 12 35 23 34 45 56 89"), "dvbs2-64800-r910"],
}


@pytest.mark.parametrize("build", [build_encoder, build_decoder], ids=["encoder", "decoder"])
@pytest.mark.parametrize("kind", CORES)
def test_a_folded_core_of_these_codes_equals_the_model(kind, build):
    codes = tuple(load_code(name) for name in CORES[kind])
    lanes = {"plain": 24, "sums": 73, "dvbs2": 45}[kind]
    settings = {"lanes": lanes, "stream_lanes": 8, "iterations": 2, "message_memory": "edges"}
    design = Design(name=kind, codes=codes, programmable=True, tables="rom", **settings)
    assert verify_top(build(design), optimise=False).failures == []
