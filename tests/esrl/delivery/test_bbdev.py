"""DPDK's vectors through the generated C: packed as bbdev operations, and run on the C model."""

import ctypes
import os
import subprocess

import numpy as np
import pytest
from systemrdl import RDLCompiler

import esrl
from esrl.delivery.nr_host import host_header
from esrl.delivery.register_file import system_rdl
from esrl.hw.dma.packets import dma_registers
from esrl.hw.nr.cores import build_nr_host
from esrl.tb.checking.cosim import cosimulate
from esrl.tb.cmodel.comparison import STRICT
from esrl.tb.cmodel.source import model_source
from esrl.tb.nr.host import HostScenario

pytestmark = pytest.mark.slow
CRC_ERROR, SYNDROME_ERROR = 4, 8
FLAGS = {
    "RATE_MATCH": 1 << 1,
    "CRC_24B_ATTACH": 1 << 3,
    "CRC_TYPE_24A_CHECK": 1 << 0,
    "CRC_TYPE_24B_CHECK": 1 << 1,
    "CRC_TYPE_24B_DROP": 1 << 2,
    "CRC_TYPE_16_CHECK": 1 << 3,
    "HQ_COMBINE_IN_ENABLE": 1 << 5,
    "HQ_COMBINE_OUT_ENABLE": 1 << 6,
    "ITERATION_STOP_ENABLE": 1 << 11,
}
GLUE = """
#include "top.h"
#include "model.c"
#ifdef PAGE_BYTES
static struct TOP_bbdev_harq harq = {0x500001000, 0, 0, 0};
static uint8_t iterations;
#define HARQ , &harq
#define RESULTS , &harq, &iterations
#else
#define HARQ
#define RESULTS
#endif
size_t pack(uint8_t *packet, const void *op, const void *input) {
    return TOP_bbdev_pack(packet, op, input HARQ);
}
int unpack(const uint8_t *reply, size_t bytes, const void *op, uint8_t *output) {
    return TOP_bbdev_unpack(reply, bytes, op, output RESULTS);
}
"""


class Operation(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_uint32) for name in ("op_flags", "e")),
        *((name, ctypes.c_uint16) for name in ("z_c", "n_cb", "n_filler")),
        *((name, ctypes.c_uint8) for name in ("basegraph", "rv_index", "q_m", "iter_max", "tag")),
    )


def operation(vector):
    names = "e", "z_c", "n_cb", "n_filler", "basegraph", "rv_index", "q_m"
    flags = sum(value for name, value in FLAGS.items() if name in vector.fields["op_flags"])
    return Operation(op_flags=flags, iter_max=20, **{n: int(vector.fields[n]) for n in names})


class Driver:
    """The header and the model of a DMA top, compiled."""

    def __init__(self, core, folder):
        self.core, top = core, core.top
        (folder / "top.h").write_text(host_header(core), encoding="utf-8")
        (folder / "model.c").write_text(model_source(core.design, top), encoding="utf-8")
        (folder / "glue.c").write_text(GLUE.replace("TOP", top))
        command = ["g++", *STRICT, "-shared", "-fPIC", "-o", "glue.so", "glue.c"]
        subprocess.run(command, cwd=folder, check=True)
        self.c = ctypes.CDLL(str(folder / "glue.so"))
        new, self.run = self.c[f"{top}_model_new"], self.c[f"{top}_model_run"]
        new.restype = ctypes.c_void_p
        self.model, self.exchanged = ctypes.c_void_p(new()), []

    def __call__(self, op, data):
        """What `unpack` returns, and the output's bits."""
        packet, reply, output = (ctypes.create_string_buffer(1 << 15) for _ in range(3))
        size = self.c.pack(packet, ctypes.byref(op), data)
        count = self.run(self.model, packet, ctypes.c_size_t(size), reply, ctypes.c_size_t(1 << 15))
        self.exchanged.append((packet.raw[:size], reply.raw[:count]))
        status = self.c.unpack(reply, ctypes.c_size_t(count), ctypes.byref(op), output)
        return status, np.unpackbits(np.frombuffer(output.raw, np.uint8))


class Top:
    """A DMA top without its Verilog, which the header and the model do not need."""

    def __init__(self, receives):
        self.design, self.encodes = esrl.load_design("nr-host"), not receives
        self.top = f"esrl_nr_{'receiver' if receives else 'sender'}_dma"


@pytest.fixture(scope="module")
def receiver(tmp_path_factory):
    return Driver(Top(True), tmp_path_factory.mktemp("receiver"))


def test_the_encoder_vectors_pass(bbdev, tmp_path):
    sender = Driver(Top(False), tmp_path)
    for vector in map(bbdev, ["ldpc_enc_v2342", "ldpc_enc_v7813"]):
        done, bits = sender(operation(vector), vector.data("input0"))
        count = vector.sent.coded_bits
        assert done == 1 and np.array_equal(bits[:count], vector.bits("output0", count))


def decode_vectors(receiver, vectors):
    for vector in vectors:
        status, bits = receiver(operation(vector), vector.data("input0"))
        assert status == {"OK": 0, "SYN": SYNDROME_ERROR}[vector.fields["expected_status"]]
        due = vector.bits("output0", vector.form.size)
        assert status or np.array_equal(bits[: len(due)], due)


def test_the_decoder_vectors_pass(bbdev, receiver):
    names = "v7813", "v2342_drop", "HARQ_1_0", "HARQ_1_1", "HARQ_1_2"
    decode_vectors(receiver, [bbdev(f"ldpc_dec_{name}") for name in names])


@pytest.mark.parametrize("crc", ["24a", "24b", "16"])
@pytest.mark.parametrize("scale", [2, 50])
def test_a_crc_that_stays_is_checked_at_any_scale(receiver, crc, scale):
    rng, sent = np.random.default_rng(0), esrl.Transmission(2400)
    form, bare = esrl.CodeBlockFormat(2, 40, 8, crc=crc), esrl.CodeBlockFormat(2, 40, 8)
    op = Operation(FLAGS[f"CRC_TYPE_{crc.upper()}_CHECK"], 2400, 40, 2000, 8, 2, 0, 2, 20)
    block = form.segment(rng.integers(2, size=form.size, dtype=np.uint8))[0]
    for bits, due in ((block, 0), (block ^ (np.arange(len(block)) == 5), CRC_ERROR)):
        llrs = scale * rng.normal(1 - 2.0 * esrl.transmit(bits, bare, sent), 1.3)
        status, output = receiver(op, llrs.round().clip(-127, 127).astype(np.int8).tobytes())
        assert status == due and np.array_equal(output[: len(bits)], bits)
    assert receiver(op, bytes(2400))[0] & CRC_ERROR


@pytest.mark.parametrize("change", [{"op_flags": 1 << 8}, {"q_m": 0}, {"e": 45}, {"n_filler": 70}])
def test_an_operation_that_does_not_fit_gives_no_packet(receiver, change):
    fields = {"e": 44, "z_c": 7, "n_cb": 350, "basegraph": 2, "q_m": 2, "iter_max": 1}
    packet = ctypes.create_string_buffer(128)
    assert receiver.c.pack(packet, ctypes.byref(Operation(**fields)), bytes(45)) == 32 + 44
    assert receiver.c.pack(packet, ctypes.byref(Operation(**fields | change)), bytes(45)) == 0


def test_the_register_file_has_the_interrupts(tmp_path):
    top, compiler = Top(True), RDLCompiler()
    (tmp_path / "a.rdl").write_text(system_rdl(top, dma_registers(False, interrupts=True).values()))
    compiler.compile_file(str(tmp_path / "a.rdl"))
    registers = list(compiler.elaborate().top.children())
    for register in registers:
        assert (
            f"_REG_{register.inst_name.upper()} 0x{register.absolute_address:02X}u"
            in host_header(top)
        )
    assert [field.get_property("woclr") for field in registers[-1].fields()] == [True] * 3


@pytest.mark.skipif(not os.environ.get("ESRL_FULL_SIZE"), reason="takes minutes")
def test_the_same_packets_get_the_same_replies_from_the_verilog(bbdev, tmp_path):
    core = build_nr_host(esrl.load_design("nr-host"), receives=True)
    driver, scenario = Driver(core, tmp_path), HostScenario(core)
    names = "v7813", "v2342_drop", "HARQ_1_0", "HARQ_1_1", "HARQ_1_2"
    decode_vectors(driver, [bbdev(f"ldpc_dec_{name}") for name in names])
    for packet, _ in driver.exchanged:
        scenario.send_packet(packet)
    outcome = cosimulate(core, scenario, optimise=False)
    seen = [scenario.received(outcome.seen[number]) for number in range(len(names))]
    assert outcome.mismatches == [] and seen == [reply for _, reply in driver.exchanged]
