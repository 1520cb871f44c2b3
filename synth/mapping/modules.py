"""Mapping a core module by module. Each distinct module is mapped once, and cached by content."""

import hashlib
import importlib.metadata
import json
import os
import tempfile
from collections import Counter
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from esrl.hw.seam.core import Core
from esrl.hw.tools.process import end_tools
from esrl.hw.tools.yosys import run_yosys
from esrl.model.support.progress import Progress
from esrl.synth.devices.balance import ram_styles
from esrl.synth.devices.families import Family
from esrl.synth.mapping.cache import cached, trim
from esrl.synth.mapping.kit import Kit
from esrl.synth.mapping.scripts import kept_modules, mapping_script, merged_modules

_MAX_WORKERS = 4


@dataclass(frozen=True)
class MappedModule:
    """``netlist`` is the module in Yosys's JSON form; ``copies`` counts it over the whole core.

    ``children`` are the modules that it places, which are mapped apart. ``verilog`` is Yosys's
    own text for an FPGA, and empty for an ASIC, whose netlist is not final here.
    """

    netlist: dict[str, Any]
    verilog: str
    copies: int
    children: frozenset[str]

    @property
    def cells(self) -> Counter[str]:
        return Counter(cell["type"] for cell in self.netlist["cells"].values())


def _contents(core: Core, name: str, merge: bool, boxes: set[str]) -> tuple[list[str], Counter]:
    """The modules that are mapped as part of this one, and the instances left as black boxes."""
    inside, outside = [name], Counter[str]()
    for child, count in core.children(name).items():
        if merge and child not in boxes:
            more, left = _contents(core, child, merge, boxes)
            inside += [module for module in more if module not in inside]
            outside.update({module: count * each for module, each in left.items()})
        else:
            outside[child] += count
    return inside, outside


def map_core(
    core: Core,
    target: Kit | Family,
    *,
    leave: Collection[str] = (),
    flat: bool = False,
    progress: Progress,
) -> dict[str, MappedModule]:
    """The mapped modules, by name.

    The modules to ``leave`` stay black boxes, as do an ASIC's macros. ``flat`` maps all as one
    module, but for an ASIC's memories and clock gate.
    """
    kit = target if isinstance(target, Kit) else None
    boxes = {*leave, *(kit.boxes if kit else ())}
    merged = [core.top] if flat else merged_modules(core)
    apart = boxes | {memory.module for memory in core.memories if kit}
    apart |= set() if flat else set(kept_modules(core))
    files, made, styles = (kit.files, kit.made, {}) if kit else ({}, {}, ram_styles(core))
    jobs: dict[str, dict[str, str]] = {}
    copies, children = Counter[str](), dict.fromkeys(made, frozenset[str]())

    def visit(name: str, count: int) -> None:
        copies[name] += count
        if name in boxes:
            return
        inside, outside = _contents(core, name, name in merged, apart)
        children[name] = frozenset(outside)
        rams = {module: styles[module] for module in inside if module in styles}
        script = _whole_script(name, mapping_script(target, name, {name} & set(merged), rams), kit)
        # With stubs, a change inside a module leaves its parents in the cache.
        texts = [core.stub(box) for box in outside] + [core.modules[m] for m in inside]
        jobs[name] = {**files, "module.v": "".join(texts), "module.ys": script}
        for child in outside:
            visit(child, count * outside[child])

    visit(core.top, 1)
    stage, sizes = "Synthesising", {name: len(job["module.v"]) for name, job in jobs.items()}
    progress(stage, 0)
    results = {}
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_WORKERS)) as pool:
        futures = {
            pool.submit(_mapped, n, jobs[n]): n for n in sorted(jobs, key=lambda n: -sizes[n])
        }
        try:
            for future in as_completed(futures):
                results[futures[future]] = future.result()
                progress(stage, len(results) / len(jobs))
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            end_tools()
            raise
    trim()
    results |= {name: (netlist, "") for name, netlist in made.items() if copies[name]}
    return {n: MappedModule(*results[n], copies[n], children[n]) for n in sorted(results)}


def _whole_script(name: str, mapping: str, kit: Kit | None) -> str:
    return f"""\
read_verilog {kit.defines if kit else "-DESRL_FPGA "}module.v
{mapping}opt_clean
select {name}
{"" if kit else "write_verilog -noattr -selected mapped.v"}
json -o mapped.json
"""


def _mapped(name: str, files: dict[str, str]) -> tuple[dict[str, Any], str]:
    key = hashlib.sha256(repr((files, importlib.metadata.version("pyosys"))).encode())
    netlist, verilog = cached(key, partial(_run_yosys, name, files))
    return netlist, verilog


def _run_yosys(name: str, files: dict[str, str]) -> tuple[dict[str, Any], str]:
    with tempfile.TemporaryDirectory(prefix="esrl-") as scratch:
        folder = Path(scratch)
        for file, text in files.items():
            (folder / file).write_text(text, encoding="utf-8")
        run_yosys((folder / "module.ys").rename(folder / f"{name}.ys"))
        netlist = json.loads((folder / "mapped.json").read_text())["modules"][name]
        verilog = "".join(path.read_text() for path in folder.glob("mapped.v"))
    for cell in netlist["cells"].values():
        del cell["attributes"]
        cell.pop("port_directions", None)
    return netlist, verilog
