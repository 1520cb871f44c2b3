"""The trial of a 5G NR receiver or sender."""

from dataclasses import dataclass

from esrl.hw.nr.common.interface import code_numbers
from esrl.hw.nr.cores import HostCore, LinkCore
from esrl.hw.nr.host.packets import HostDescriptor
from esrl.hw.nr.timing import block_cycles, blocks_a_frame, full_block
from esrl.model.transport.crc import BLOCK_CRCS
from esrl.model.transport.segmentation import shared_code
from esrl.tb.checking.cosim import Mismatch, Outcome
from esrl.tb.nr.host import HostScenario
from esrl.tb.nr.scenario import BlockScenario
from esrl.tb.nr.traffic import BlockTraffic
from esrl.tb.trials.trial import Choices, Trial

# Enough blocks to fill both pages and the decoder, and then to show their rhythm.
BURST = 7
_TIMED_GROUPS, _SETTLING_GROUPS = 8, 4


@dataclass(frozen=True)
class LinkVerification:
    """The speed is of full blocks of the first code in 256-QAM, back to back, at ``rows``."""

    top: str
    blocks: int
    crc_passed: int
    rows: int
    cycles_per_block: float | None
    predicted_cycles_per_block: float
    failures: list[Mismatch]


def scenario_of(core: LinkCore) -> BlockScenario:
    return HostScenario(core) if isinstance(core, HostCore) else BlockScenario(core)


def link_trial(core: LinkCore, choices: Choices) -> Trial[LinkVerification]:
    """Time a burst; then send random blocks under stalls, by default one of each base graph and
    lifting size and then every misuse."""
    design, scenario = core.design, scenario_of(core)
    traffic = BlockTraffic(scenario, choices.seed)
    if isinstance(scenario, HostScenario):
        traffic.crcs = BLOCK_CRCS
    code = choices.code or design.code
    rows = choices.rows or design.row_counts(code)[0]
    timed, together = (
        full_block(code, rows, modulation_order=8),
        blocks_a_frame(core, code.lifting_size),
    )
    # Groups leave in bursts, so their rhythm shows only over several.
    span = _TIMED_GROUPS * together if together > 1 else 2
    burst = BURST if together == 1 else span + _SETTLING_GROUPS * together
    scenario.load()
    for _ in range(burst):
        traffic.send(timed, iterations=design.iterations, early_stop=0, syndrome=0, keep=1)
    scenario.stalls(0.2, 0.3)
    for kind in code_numbers(design.codes) if choices.frames is None else [None] * choices.frames:
        block = traffic.block(kind)
        combines, held_rows = traffic.rng.random() < 0.3, traffic.rng.integers(block.code.rows)
        traffic.send(block, held_rows=int(held_rows) if combines else 0)
    if choices.frames is None:
        traffic.exchange(traffic.block())
        scenario.stalls(0.0, 0.1)
        traffic.inject_errors()
        if isinstance(scenario, HostScenario):
            _add_host_faults(scenario, traffic)
            _add_groups(core, traffic)
        scenario.use_bus_models()
        for kind in traffic.kinds[:2]:
            traffic.send(traffic.block(kind))

    def conclude(outcome: Outcome) -> LinkVerification:
        cycles, bound, failures = None, block_cycles(core, timed), outcome.mismatches
        if burst - 1 in outcome.ends:
            # The last group may be a small one, which takes as long as a full one.
            last = burst - 1 if together == 1 else burst - 1 - together
            cycles = (outcome.ends[last] - outcome.ends[last - span]) / span
            if cycles > bound * (1 if together == 1 else 1 + 1 / _TIMED_GROUPS):
                what = f"a block takes {cycles:g} cycles, and the generator predicts {bound:g}"
                failures.append(Mismatch(None, what))
        passed = sum(scenario.seen_status(output).crc_ok for output in outcome.seen.values())
        return LinkVerification(core.top, len(outcome.seen), passed, rows, cycles, bound, failures)

    return Trial(scenario, conclude)


def _add_host_faults(scenario: HostScenario, traffic: BlockTraffic) -> None:
    """What only a DMA top can meet, between sound blocks."""

    def small_block(**fields: int) -> None:
        traffic.send(traffic.block(traffic.kinds[0]), None, **fields)

    scenario.load()
    scenario.odd_packets(lambda: small_block(keep=0), traffic.rng)
    if not scenario.encodes:
        scenario.slow_memory(0.8)
        traffic.exchange(traffic.block(traffic.kinds[0]))
        scenario.slow_memory(0)
        for first, count, held_rows, keep in ((0, 100, 4, 1), (3, 1, 5, 0), (9, 2, 0, 1)):
            start = scenario.next_address + first * scenario.lanes
            scenario.spoil(range(start, min(start + count * scenario.lanes, start + scenario.room)))
            small_block(held_rows=held_rows, keep=keep)
            small_block(held_rows=4, keep=1)
        for keep in (0, 1):
            small_block(keep=keep)
            address_low = HostDescriptor.offsets()["address_low"] // 8
            misaligned = bytearray(scenario.packets[-1])
            misaligned[address_low] |= 1
            scenario.send_packet(bytes(misaligned))
    scenario.read_counters()
    scenario.try_interrupts()


def _add_groups(core: LinkCore, traffic: BlockTraffic) -> None:
    """For each number of blocks that can share a frame, runs of blocks that stop differently."""
    kinds = {blocks_a_frame(core, size): (graph, size) for graph, size in traffic.kinds}
    kinds.pop(1, None)
    for together, kind in kinds.items():
        for early_stop, syndrome in ((1, 0), (1, 1), (0, together % 2)):
            block = full_block(shared_code(*kind), core.design.row_counts(core.design.code)[0], 2)
            stop = {"iterations": 6, "early_stop": early_stop, "syndrome": syndrome, "shift": 0}
            for _ in range(together + 3):
                traffic.send(block, None, sigma=traffic.rng.uniform(0.3, 0.7), **stop)
