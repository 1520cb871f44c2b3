"""The RAMs that are built of single-port RAMs, each alone, against a list."""

import random
from collections import Counter

import pytest
from amaranth import Module
from amaranth.hdl import Assert

from esrl.hw.rtl.inline import InlineLibrary
from esrl.hw.rtl.single_port import MAX_PAIRED_WORDS, BankedRam, PairedRam
from esrl.model.support.errors import EsrlError

DEPTH, WIDTH, SPARE = 11, 12, 3


class OnePort(InlineLibrary):
    """Its single-port RAMs stop the simulation at a second access."""

    def __init__(self):
        super().__init__("test", ["test", "harq"])

    def _place_memory(self, placed, nets):
        assert placed.single_port
        m = Module()
        m.submodules.ram = super()._place_memory(placed, nets)
        m.d.sync += Assert(~(nets["read_enable"] & nets["write_enable"]))
        return m


def accesses(seed, spare=None):
    """A read and a write, or None, for each cycle. At most ``spare`` writes wait for a bank."""
    rng, waiting = random.Random(seed), Counter()
    for _ in range(600):
        read, write = (rng.choice([None, *range(DEPTH)]) for _ in range(2))
        if write == read:
            continue
        reading = None if read is None else read % 2
        if write is not None and write % 2 == reading and waiting[reading] == spare:
            write = None
        for bank in range(2):
            waiting[bank] += write is not None and write % 2 == bank
            waiting[bank] -= waiting[bank] > 0 and reading != bank
        yield read, write


def wrong_reads(simulate, ram, cycles, holds):
    wrong, rng = [], random.Random(0)

    async def bench(sim):
        words, due, checked = {}, None, 0
        for read, write in cycles:
            data = rng.getrandbits(WIDTH)
            sim.set(ram.read_enable, read is not None)
            sim.set(ram.read_address, rng.randrange(DEPTH) if read is None else read)
            sim.set(ram.write_enable, write is not None)
            sim.set(ram.write_address, rng.randrange(DEPTH) if write is None else write)
            sim.set(ram.write_data, data)
            await sim.tick()
            if read is not None or not holds:
                due = words.get(read)
            if write is not None:
                words[write] = data
            checked += due is not None
            if due is not None and sim.get(ram.read_data) != due:
                wrong.append(read)
        assert checked > 400

    simulate(ram, bench)
    return wrong


def test_a_pair_serves_any_order_of_accesses_and_holds_its_data(simulate):
    ram = PairedRam(OnePort(), "test", DEPTH, WIDTH)
    assert wrong_reads(simulate, ram, accesses(1), holds=True) == []


@pytest.mark.parametrize(("spare", "serves"), [(SPARE, True), (SPARE - 1, False)])
def test_banks_need_as_many_spare_words_as_wait_for_one_bank(simulate, spare, serves):
    ram = BankedRam(OnePort(), "test", DEPTH, WIDTH, spare, gated=False)
    assert (wrong_reads(simulate, ram, accesses(2, SPARE), holds=False) == []) == serves


def test_a_ram_too_deep_to_pair_is_refused():
    with pytest.raises(EsrlError, match="the harq memory has 16,385 words"):
        OnePort().ram("harq", MAX_PAIRED_WORDS + 1)
