"""The Verilog of one top, with what is known about it."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

from esrl.hw.protocol.registers import RegisterMap
from esrl.hw.rtl.clock_gates import CLOCK_GATE, GATES_PRESENT, NO_GATES, TEST_PREFIX
from esrl.hw.rtl.library import Memory, Port
from esrl.hw.seam.architecture import Architecture
from esrl.hw.settings.design import Design
from esrl.model.support.errors import EsrlError

_INSTANCE = re.compile(r"^\s*(\w+)\s+\S+\s*\(", re.M)
MACRO_MODEL = "// A model of a memory macro. For a chip, read its maker's files in place of this."
_DEFINE_FPGA = "`ifndef ESRL_FPGA\n`define ESRL_FPGA\n`endif\n"


@dataclass(frozen=True)
class Core:
    """``modules`` maps each module's name to its Verilog; ``memories`` lists every one placed."""

    architecture: Architecture
    top: str
    modules: dict[str, str]
    ports: tuple[Port, ...]
    memories: tuple[Memory, ...]

    @property
    def design(self) -> Design:
        return self.architecture.design

    @property
    def registers(self) -> RegisterMap:
        """The register map of a programmable core."""
        assert self.architecture.registers
        return self.architecture.registers

    @property
    def encodes(self) -> bool:
        return self.top == f"{self.design.prefix}_encoder"

    @property
    def for_test(self) -> bool:
        return self.design.design_for_test

    @property
    def clock_gate(self) -> str | None:
        """The module that gates every clock, if the core has one."""
        return next(iter(self.of_kind([CLOCK_GATE])), None)

    @property
    def verilog(self) -> str:
        return "\n".join(self.modules.values())

    @property
    def memory_parts(self) -> list[str]:
        """The modules that the memories' own modules place, once a technology has built them."""
        memories = dict.fromkeys(memory.module for memory in self.memories)
        return list(dict.fromkeys(part for name in memories for part in self.subtree(name)[1:]))

    @property
    def macro_models(self) -> list[str]:
        """Those of the parts that only stand in for macros. They are in none of `verilog_files`."""
        return [name for name, text in self.modules.items() if text.startswith(MACRO_MODEL)]

    def verilog_files(self) -> dict[str, str]:
        """The logic and the memories, by file name. Memories and clock gate can be replaced."""
        kinds = {memory.module: memory.kind for memory in self.memories}
        kinds = dict.fromkeys(self.memory_parts, "part") | kinds

        def replaceable(name: str) -> str:
            return f"`ifndef EXTERNAL_{name}\n{self.modules[name]}`endif\n"

        logic = "\n".join(
            replaceable(name) if name == self.clock_gate else text
            for name, text in self.modules.items()
            if name not in kinds
        )
        own = [
            name for name in sorted(kinds, key=kinds.__getitem__) if name not in self.macro_models
        ]
        memories = "".join(f"\n{replaceable(name)}" for name in own)
        return {f"{self.top}.v": logic, f"{self.top}_memories.v": memories}

    def without_clock_gates(self) -> "Core":
        """The core as an FPGA gets it, where other logic keeps the idle registers."""
        switched = self.of_kind([CLOCK_GATE, GATES_PRESENT])
        texts = {name: f"`define {NO_GATES}\n{self.modules[name]}" for name in switched}
        return replace(self, modules=self.modules | texts)

    def for_fpga(self) -> Self:
        """The core with Verilog that defines ``ESRL_FPGA`` itself, wherever that counts."""
        texts = {
            name: _DEFINE_FPGA + text.removeprefix(_DEFINE_FPGA)
            for name, text in self.modules.items()
            if "`ifdef ESRL_FPGA" in text
        }
        return replace(self, modules=self.modules | texts)

    @property
    def is_for_fpga(self) -> bool:
        return any(_DEFINE_FPGA in text for text in self.modules.values())

    def kind(self, name: str) -> str:
        """A module's name without the prefix and any trailing number, as `Roles` has it."""
        return name.removeprefix(f"{self.design.prefix}_").rstrip("0123456789_")

    def of_kind(self, kinds: Collection[str]) -> list[str]:
        return [name for name in self.modules if self.kind(name) in kinds]

    def port(self, name: str) -> Port:
        return next(port for port in self.ports if port.name == name)

    def children(self, name: str) -> Counter[str]:
        """The modules that one module places, and how often."""
        return Counter(
            kind for kind in _INSTANCE.findall(self.modules[name]) if kind in self.modules
        )

    def stub(self, name: str) -> str:
        """A module's ports alone, as a black box for Yosys.

        The top's lacks its ports for test: what is built around it connects those afterwards.
        """
        header = re.sub(r"^ *//.*\n", "", self.modules[name], flags=re.M).split(");\n", 1)[0]
        if name == self.top:
            header = re.sub(rf".*\b{TEST_PREFIX}\w+,.*\n", "", header)
        return f"(* blackbox *)\n{header});\nendmodule\n"

    def subtree(self, name: str) -> list[str]:
        """A module and all below it."""
        below = (inner for child in self.children(name) for inner in self.subtree(child))
        return list(dict.fromkeys([name, *below]))


def check_is_core(core: object) -> None:
    if not isinstance(core, Core):
        raise EsrlError(
            f"{core!r:.60} is no Core; esrl.build_decoder(esrl.load_design(...)) gives one"
        )
