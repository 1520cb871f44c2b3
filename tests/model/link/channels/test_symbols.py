import numpy as np
import pytest

from esrl.model.codes.random_code import random_code
from esrl.model.decoding.lanes import aligned, layout_for, pack, unpack
from esrl.model.decoding.settings import FixedPoint
from esrl.model.link.channels.interleaving import FILLER, symbol_bits_of
from esrl.model.link.channels.modulation import BITS_PER_SYMBOL, CHANNELS, llr_unit, transmit
from esrl.model.link.channels.symbols import SymbolChannel

RATE = 0.6


def both_ways(size, modulation, channel, interleaver, ebn0_db, fixed, key=2**63 + 5, first=3):
    """What the fast channel gives for two groups, and what NumPy and `transmit` give."""
    code, layout, key = random_code(1, lifting_size=size), layout_for(size), np.uint64(key)
    sent = code.sent_mask.copy()
    sent[-3:] = False
    places = symbol_bits_of(code, sent, BITS_PER_SYMBOL[modulation], interleaver)
    bits = np.random.default_rng(0).integers(0, 2, (2 * layout.frames, code.code_bits), np.uint8)
    shape, dtype = (2, code.block_columns, layout.stride), np.int8 if fixed else np.float32
    words, values = pack(layout, bits, aligned(shape, np.uint8)), aligned(shape, dtype)
    sender = SymbolChannel(layout, places, modulation, channel)
    sender.send(key, first, words, values, ebn0_db, RATE, fixed)
    unpack(layout, values, ours := np.empty(bits.shape, dtype))
    order, due = places.ravel(), []
    for group, frames in enumerate(np.split(bits, 2), first):
        rng, stream = np.random.default_rng([key, group]), frames[:, order]
        fillers = order == FILLER
        stream[:, fillers] = rng.integers(0, 2, (layout.frames, fillers.sum()), np.uint8)
        llrs = transmit(stream.ravel(), ebn0_db, RATE, modulation, channel, rng)
        due.append(llrs.reshape(stream.shape)[:, ~fillers])
    llrs = np.concatenate(due)
    if fixed:
        llrs = fixed.quantise(llrs / llr_unit(ebn0_db, RATE, modulation, channel), RATE)
    return ours[:, order[order != FILLER]], llrs


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("modulation", BITS_PER_SYMBOL)
@pytest.mark.parametrize(("size", "interleaver"), [(1, "none"), (39, "nr"), (390, "none")])
def test_channel_values_are_those_of_the_specification(size, interleaver, modulation, channel):
    link = size, modulation, channel, interleaver, 1.5 * BITS_PER_SYMBOL[modulation]
    np.testing.assert_array_equal(*both_ways(*link, FixedPoint()))
    ours, due = both_ways(*link, None)
    assert np.mean(ours != due) < 1e-3
    np.testing.assert_allclose(ours, due, rtol=2e-7, atol=1e-12)


@pytest.mark.parametrize("ebn0_db", [-20, 30, 60])
@pytest.mark.parametrize("channel", CHANNELS)
def test_extreme_channels_agree_too(ebn0_db, channel):
    link = 39, "256qam", channel, "none", ebn0_db
    np.testing.assert_allclose(*both_ways(*link, None), rtol=2e-7, atol=1e-12)
    np.testing.assert_array_equal(*both_ways(*link, FixedPoint(channel_bits=7, message_bits=7)))


@pytest.mark.parametrize(("key", "first"), [(0, 0), (7, 2**40), (2**32, 2**32 - 1)])
def test_short_keys_and_late_groups_get_numpys_stream(key, first):
    np.testing.assert_array_equal(*both_ways(1, "qpsk", "awgn", "none", 2, None, key, first))


def test_the_tails_of_noise_and_fading_are_numpys():
    ours, due = both_ways(8191, "bpsk", "rayleigh", "none", 3, None)
    # One draw in 3,900 lies in the normal ziggurat's tail, and one in 2,200 in the exponential's.
    assert ours.size > 200_000
    np.testing.assert_allclose(ours, due, rtol=2e-7, atol=1e-12)
