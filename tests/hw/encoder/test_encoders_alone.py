"""Both kinds of encoder in Amaranth's simulator, against the parity-check matrix."""

from dataclasses import replace

import numpy as np
import pytest

from esrl import Code, Design
from esrl.hw.encoder.stored.layout import Layout
from esrl.hw.encoder.stored.top import StoredEncoder
from esrl.hw.encoder.wired import WiredEncoder, wired_cycles
from esrl.hw.protocol.interface import Descriptor, Status
from esrl.model.codes.code import edge_list
from esrl.model.codes.compound import staircase
from esrl.model.codes.random_code import random_code

LANES = 3
MESSAGE_EDGES = edge_list([0, 1, 2, 2, 0], [0, 0, 0, 1, 1], [3, 4, 5, 7, 9])
ACCUMULATOR = Code(
    name="accumulator",
    lifting_size=10,
    rows=3,
    columns=5,
    accumulator=True,
    edges=np.concatenate([MESSAGE_EDGES, staircase(3, 5, 10)]),
)
SUMS = Code.from_shifts([[[0, 3], 2, [1, 2, 5], -1], [4, [1, 6], 0, [0, 1, 3]]], 8)
SHORTENED = replace(SUMS, shortened_bits=((0, 2), (11, 13)), fill_bits=2)


class OneCode:
    """Stands in for a design, whose decoder these tests do not need."""

    programmable, lanes, beat_lanes = False, 4, LANES
    row_counts = staticmethod(lambda code: [code.rows])

    def __init__(self, code):
        self.codes = (code,)


def by_column(values, mask, size):
    """Each column's streamed values, in beats."""
    columns = np.split(values, np.cumsum(np.add.reduceat(mask, range(0, len(mask), size)))[:-1])
    return [column[at : at + LANES] for column in columns for at in range(0, len(column), LANES)]


def encode(simulate, encoder, code, message):
    """The beats that come out for a message in beats, and the cycles that they took."""
    seen = []

    async def source(ctx):
        ctx.set(encoder.s_axis.tuser, Descriptor(tag=7, rows=code.rows).pack())
        ctx.set(encoder.s_axis.tvalid, 1)
        for at, beat in enumerate(message, 1):
            ctx.set(encoder.s_axis.tdata, int(beat @ (1 << np.arange(len(beat)))))
            ctx.set(encoder.s_axis.tlast, at == len(message))
            await ctx.tick().until(encoder.s_axis.tready)
        ctx.set(encoder.s_axis.tvalid, 0)

    async def sink(ctx):
        port = encoder.m_axis
        ctx.set(port.tready, 1)
        for cycle in range(2000):
            _, _, valid, data, user, last = await ctx.tick().sample(
                port.tvalid, port.tdata, port.tuser, port.tlast
            )
            if valid:
                seen.append((data >> np.arange(LANES) & 1, cycle))
            if valid and last:
                assert Status.unpack(user) == Status(tag=7)
                return

    simulate(encoder, source, sink)
    return [beat for beat, _ in seen], seen[-1][1]


def codeword(code, beats):
    streamed = np.concatenate([code.sent_mask, np.ones(code.fill_bits, bool)])
    due = by_column(np.arange(streamed.sum()), streamed, code.lifting_size)
    word = np.zeros(len(streamed), int)
    word[streamed] = np.concatenate([b[: len(d)] for b, d in zip(beats, due, strict=True)])
    assert not word[code.code_bits :].any()
    return word[: code.code_bits]


@pytest.mark.parametrize(
    "code", [ACCUMULATOR, SUMS, SHORTENED], ids=["accumulator", "sums", "short"]
)
def test_the_stored_encoder_sends_a_codeword_that_starts_with_the_message(simulate, library, code):
    layout, message = (
        Layout(OneCode(code), (0,)),
        np.random.default_rng(0).integers(2, size=code.info_bits),
    )
    places = ~code.known_mask[: (code.columns - code.rows) * code.lifting_size]
    going = by_column(message, places, code.lifting_size)
    beats, cycles = encode(simulate, StoredEncoder(layout, library), code, going)
    word = codeword(code, beats)
    assert np.array_equal(word[: len(places)][places], message)
    assert not (code.parity_check_matrix() @ word % 2).any()
    # A lone frame cannot be loaded while another is sent.
    assert 0.7 * layout.cycles(code) < cycles <= layout.cycles(code) + len(going)


def test_the_wired_encoder_terminates_a_coupled_chain(simulate, library):
    code = random_code(1, lifting_size=5, coupling_length=3)
    code = replace(code, punctured=(), tail_punctured=())
    design = Design(name="small", codes=(code,), stream_lanes=LANES)
    message = np.random.default_rng(0).integers(2, size=code.info_bits)
    going = by_column(message, np.ones(code.info_bits, bool), 5)
    beats, cycles = encode(simulate, WiredEncoder(design, 0, library), code, going)
    word = codeword(code, beats)
    assert word.any() and not (code.parity_check_matrix() @ word % 2).any()
    assert cycles <= wired_cycles(design, code)
