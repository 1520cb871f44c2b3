"""The DMA top as a system sees it: packets from the C header, on cocotbext-axi's plain streams."""

import ctypes
import pickle
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cocotb_tools.runner import get_runner

from esrl import Decoder, Design, Encoder, EsrlError, build_decoder, build_encoder
from esrl.delivery.software import c_header, dma_header
from esrl.hw.dma.packets import BAD_PACKET
from esrl.hw.dma.top import build_dma
from esrl.hw.protocol.interface import Error
from esrl.model.codes.random_code import random_code
from esrl.tb.checking.cosim import cosimulate
from esrl.tb.checking.packets import PacketScenario
from esrl.tb.checking.traffic import Traffic
from esrl.tb.regression.random_design import random_design
from esrl.tb.verify import verify_top

CODE = random_code(1, lifting_size=5, info_columns=7, coupling_width=0, coupling_length=1)
DESIGN = Design(name="small", codes=(CODE,), iterations=2, clock_gating=False)
WIDTHS, ROLES = (4, 8, 64), ("decoder", "encoder")


class Library:
    """The generated C of one top, compiled."""

    def __init__(self, folder, top):
        (folder / f"{top}.c").write_text(f"""
#include "{top}.h"
size_t pack(uint8_t *packet, uint32_t tag, const void *values, size_t count) {{
    struct {top}_frame frame = {{.tag = tag, .rows = {CODE.rows}, .iterations = 2}};
    return {top}_pack(packet, &frame, values, count);
}}
int unpack(const uint8_t *packet, size_t bytes, void *result, void *values, size_t count) {{
    return {top}_unpack(packet, bytes, result, values, count);
}}""")
        flags = "-xc", "-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-shared", "-fPIC"
        subprocess.run(["g++", *flags, "-o", f"{top}.so", f"{top}.c"], cwd=folder, check=True)
        self.c = ctypes.CDLL(str(folder / f"{top}.so"))

    def pack(self, tag, values):
        packet, count = ctypes.create_string_buffer(1000), ctypes.c_size_t(len(values))
        size = self.c.pack(packet, tag, values.astype("i1").tobytes(), count)
        return packet.raw[:size]

    def unpack(self, packet, count):
        """Tag, iterations, satisfied and error; and the values, if there are so many."""
        result, values = (ctypes.c_uint32 * 4)(), (ctypes.c_uint8 * count)()
        sizes = map(ctypes.c_size_t, (len(packet), count))
        whole = self.c.unpack(packet, next(sizes), result, values, next(sizes))
        return list(result), list(values) if whole else None


def frames(role):
    """Inputs, and the model's outputs, iterations and parity flags."""
    rng = np.random.default_rng(0)
    messages = rng.integers(2, size=(6, CODE.info_bits))
    words, sent = Encoder(CODE).encode(messages), np.repeat(CODE.sent_columns, CODE.lifting_size)
    if role == "encoder":
        return messages, words[:, sent], [0] * 6, [0] * 6
    noise = rng.standard_normal(words.shape) * np.array([2, 60] * 3)[:, None]
    values = (30 - 60.0 * words + noise).clip(-128, 127).astype("i1") * sent
    decoded = Decoder(CODE, DESIGN.settings()).decode(values.clip(-31, 31))
    bits = decoded.posteriors[:, : CODE.info_bits] < 0
    return values[:, sent], bits, decoded.iterations, decoded.satisfied


@pytest.fixture(scope="module")
def exchanged(icarus, tmp_path_factory):
    """All six tops in one simulation: the C of each role, and what each top returned."""
    folder, modules, plan, libraries = tmp_path_factory.mktemp("dma"), {}, {}, {}
    system = ""
    for role, inner in zip(ROLES, (build_decoder(DESIGN), build_encoder(DESIGN)), strict=True):
        (folder / f"{inner.top}.h").write_text(c_header(inner))
        for width in WIDTHS:
            design = replace(DESIGN, dma_bytes=width)
            top = build_dma(replace(inner, architecture=type(inner.architecture)(design)))
            for name, text in top.modules.items():
                modules[name.replace("_dma", f"_dma{width}")] = text.replace("_dma", f"_dma{width}")
            nets = {p.name: f"{role}{width}_{p.name}" for p in top.ports if "axis" in p.name}
            for port in (port for port in top.ports if port.name in nets):
                kind = "reg" if port.direction == "input" else "wire"
                system += f"{kind} [{port.width - 1}:0] {nets[port.name]};\n"
            nets |= {"aclk": "aclk", "aresetn": "aresetn"}
            tied = {p.name: f"{p.width}'d0" for p in top.ports if p.direction == "input"} | nets
            joined = ", ".join(f".{port}({net})" for port, net in tied.items())
            system += f"{top.top}{width} {role}{width} ({joined});\n"
        (folder / f"{top.top}.h").write_text(dma_header(top))
        libraries[role] = Library(folder, top.top)
        good = [libraries[role].pack(tag, values) for tag, values in enumerate(frames(role)[0])]
        bad = [good[0][:-4], good[0] + bytes(1), good[0][:7], b"\0" * 40, (good[0], 17), None]
        packets = [packet for pair in zip(bad, good, strict=True) for packet in pair]
        plan |= {f"{role}{width}": packets for width in WIDTHS}
    text = f"module system;\nreg aclk, aresetn;\n{system}endmodule\n"
    (folder / "system.v").write_text(text + "".join(modules.values()))
    (folder / "plan.pickle").write_bytes(pickle.dumps(plan))
    runner = get_runner("icarus")
    runner.build(sources=[folder / "system.v"], hdl_toplevel="system", build_dir=folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parent)
        runner.test(test_module="plain_streams", hdl_toplevel="system")
    return libraries, pickle.loads((folder / "replies.pickle").read_bytes())


@pytest.mark.slow
@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("role", ROLES)
def test_sound_packets_equal_the_model_between_faulty_ones_and_a_reset(exchanged, role, width):
    library, replies = exchanged[0][role], exchanged[1][f"{role}{width}"]
    _, outputs, iterations, satisfied = frames(role)
    assert role == "encoder" or set(satisfied) == {False, True}
    results = [library.unpack(reply, outputs.shape[1]) for reply in replies]
    assert results[1:10:2] + results[10:] == [
        ([tag, iterations[tag], satisfied[tag], 0], outputs[tag].tolist()) for tag in range(6)
    ]
    errors = [Error.EARLY_LAST, Error.LATE_LAST, BAD_PACKET, Error.BAD_RATE, BAD_PACKET]
    assert [status[2:] for status, _ in results[:10:2]] == [[0, error] for error in errors]
    assert [len(reply) for reply in replies[4:8:2]] == [4, 4]


@pytest.mark.slow
def test_the_c_code_packs_no_field_that_is_too_large(exchanged):
    library, values = exchanged[0]["decoder"], frames("decoder")[0][0]
    assert library.pack(255, values)[0] == 255 and library.pack(256, values) == b""


@pytest.mark.slow
def test_a_wide_bus_feeds_an_unrolled_core_a_frame_a_cycle():
    small = random_code(1, lifting_size=2, info_columns=2, coupling_width=0, coupling_length=1)
    settings = {"architecture": "unrolled", "rows": (small.min_rows,), "iterations": 1}
    design = Design(name="small", codes=(small,), dma_bytes=32, **settings)
    result = verify_top(build_dma(build_decoder(design)), optimise=False)
    assert (result.failures, result.cycles_per_frame, result.core_cycles) == ([], 1, 1)


@pytest.mark.slow
@pytest.mark.parametrize("tables", ["rom", "preloaded"])
def test_codes_that_were_never_written_have_their_own_lifting_sizes(tables):
    shape = {
        "info_columns": 2,
        "core_rows": 2,
        "rows": 2,
        "coupling_width": 0,
        "coupling_length": 1,
    }
    codes = tuple(random_code(1, lifting_size=size, **shape) for size in (4, 2))
    design = replace(DESIGN, codes=codes, programmable=True, tables=tables, dma_bytes=4)
    top = build_dma(build_decoder(design))
    traffic = Traffic(scenario := PacketScenario(top.architecture), 1)

    def send_each_code():
        for number in range(len(codes)):
            assert not traffic.frame(code=number, lifting_size=0).status.error
        scenario.settle()

    send_each_code()
    if design.loadable:
        traffic.codes = codes[::-1]
        traffic.load()
        send_each_code()
        scenario.reset()
        traffic.codes = codes
        send_each_code()
    assert cosimulate(top, scenario, optimise=False).mismatches == []


@pytest.mark.parametrize("width", [0, 2, 12, 256, -4])
def test_a_width_that_is_no_power_of_two_from_4_to_128_is_refused(width):
    with pytest.raises(EsrlError, match=f"dma_bytes = {width}; use a power of two"):
        replace(DESIGN, dma_bytes=width)


def test_some_random_designs_have_a_dma_top():
    widths = [random_design(seed).dma_bytes for seed in range(14)]
    assert 0 < sum(map(bool, widths)) < 4


@pytest.mark.slow
def test_a_narrow_bus_is_never_timed_as_faster_than_its_bytes_allow():
    code = random_code(1, lifting_size=5, info_columns=3, coupling_width=1, coupling_length=3)
    settings = {"architecture": "unrolled", "rows": (code.min_rows,), "iterations": 1}
    design = Design(name="small", codes=(code,), dma_bytes=4, **settings)
    result = verify_top(build_dma(build_decoder(design)), optimise=False)
    beats = (16 + code.pruned(code.min_rows).sent_bits) / 4
    # Each batch and the tail may leave a cycle partly used.
    assert result.failures == [] and beats <= result.cycles_per_frame <= beats + 1 + code.positions
