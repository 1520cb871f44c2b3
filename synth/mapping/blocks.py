"""The blocks that a report divides a core into, and what a mapped core spends on each."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping

from esrl.hw.nr.cores import LinkCore
from esrl.hw.rtl.library import Memory
from esrl.hw.seam.core import Core
from esrl.synth.mapping.modules import MappedModule

Costs = Mapping[str, float]


def memory_block(memory: Memory) -> str:
    tables = memory.kind == "rom" or memory.role == "tables"
    return f"{'table' if tables else memory.role} memory"


def memory_modules(core: Core) -> set[str]:
    return {*(memory.module for memory in core.memories), *core.memory_parts}


def block_owner(core: Core, modules: Collection[str]) -> Callable[[str], str]:
    """What gives the block of a module of logic, among the mapped ``modules``."""
    kinds = core.architecture.roles.blocks
    owners = {name: block for block in kinds for name in core.of_kind(kinds[block])}
    if isinstance(core, LinkCore) and core.decoder:
        owners |= dict.fromkeys(core.around_decoder, "5G NR receiver")
    gate = core.clock_gate
    if gate:
        owners[gate] = "clock gates"
    flat = set(modules) - memory_modules(core) - {gate} == {core.top}
    return lambda name: owners.get(name, "logic" if flat or core.encodes else "control")


def costs_by_block(
    core: Core,
    modules: Mapping[str, MappedModule],
    module_costs: Callable[[str], Costs],
    memory_costs: Callable[[Memory], Costs],
) -> dict[str, Counter[str]]:
    """The sum of each cost over every copy of a block's modules and memories."""
    kinds, owner = core.architecture.roles.blocks, block_owner(core, modules)
    blocks = defaultdict[str, Counter[str]](Counter)
    for name in modules.keys() - memory_modules(core):
        costs, copies = module_costs(name), modules[name].copies
        blocks[owner(name)].update({key: copies * costs[key] for key in costs})
    order = dict.fromkeys((*kinds, "control", owner(core.top), "clock gates"))
    logic = {name: blocks.pop(name) for name in order if name in blocks}
    logic = {name: costs for name, costs in logic.items() if any(costs.values())}
    for memory in core.memories:
        blocks[memory_block(memory)].update({"memory_bits": memory.bits, **memory_costs(memory)})
    return logic | dict(sorted(blocks.items(), key=lambda item: -item[1]["memory_bits"]))
