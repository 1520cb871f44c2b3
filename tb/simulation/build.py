"""Building Verilog with Verilator into a program that a cocotb bench can run in.

Builds are cached under a hash of all that goes into them. g++ is called directly, not through
make, which cannot cope with spaces in a path; and Verilator's runtime and headers are
compiled only once.
"""

import hashlib
import importlib.metadata
import importlib.util
import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from esrl.hw.tools.process import end_tools, run_tool
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import cache_dir, write_scratch
from esrl.model.support.progress import Progress, no_progress
from esrl.tb.simulation.blocks import BLOCK_TOP, Block
from esrl.tb.simulation.cache import CONTENTS_FILE, cached
from esrl.tb.simulation.toolchain import compiler, identity, run_verilator, verilator

TOP = "harness"
_UNIT_BYTES = 2 << 20
_HERE = Path(__file__).parent
_FLAGS = "-std=c++17", "-w", "-pipe", "-DVM_SC=0", "-DVM_TIMING=0"
# The files here that each kind of cached folder depends on.
_SOURCES = {
    "header": (),
    "runtime": ("clock.cpp",),
    "model": ("build.py", "blocks.py", "clock.cpp", "model.cpp"),
}


@dataclass(frozen=True)
class Build:
    """Verilog with a top module named ``harness``, whose ``ports`` the bench can reach.

    Each of the ``blocks`` is compiled once, however often it is placed, which a large design
    needs; its insides are then missing from waveforms.
    """

    verilog: str
    ports: tuple[str, ...] = ()
    blocks: tuple[Block, ...] = ()
    waves: bool = False
    coverage: bool = False
    optimise: bool = True

    @property
    def features(self) -> tuple[str, ...]:
        flags = {"TRACE": self.waves, "TRACE_VCD": self.waves, "COVERAGE": self.coverage}
        return tuple(f"-DVM_{name}={int(on)}" for name, on in flags.items())


def _package(name: str, what: str) -> Path:
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        raise EsrlError(f"{what} is missing; install it with `pip install {name}`")
    return Path(spec.origin).parent


def _place(kind: str, inputs: object) -> Path:
    cocotb = importlib.metadata.version("cocotb"), _package("cocotb", "cocotb")
    tools = identity(), cocotb, _FLAGS, [(_HERE / name).read_bytes() for name in _SOURCES[kind]]
    digest = hashlib.sha256(repr((inputs, tools, CONTENTS_FILE)).encode()).hexdigest()[:32]
    return cache_dir("builds") / f"{kind}-{digest}"


def is_built(build: Build) -> bool:
    return _place("model", build).is_dir()


def _cached(kind: str, inputs: object, fill: Callable[[Path], None]) -> Path:
    """The folder that ``fill`` makes from ``inputs``."""
    return cached(_place(kind, inputs), fill)


def _run_compiler(arguments: Sequence[str | Path], folder: Path, build: Build) -> None:
    include = verilator().include
    command = [compiler(), *_FLAGS, *build.features, "-c", "-I.", "-I", str(include)]
    command += ["-I", str(include / "vltstd")]
    run_tool([*command, *arguments], folder=folder, what="The C++ compiler")


def _header(build: Build, level: str) -> Path:
    """Verilator's headers, precompiled. Parsing them is half the work of a small build."""
    names = "verilated", "verilated_dpi", "verilated_syms", "verilated_vpi"

    def fill(folder: Path) -> None:
        write_scratch(folder / "all.h", "".join(f'#include "{name}.h"\n' for name in names))
        _run_compiler([level, "-x", "c++-header", "all.h", "-o", "all.h.gch"], folder, build)

    return _cached("header", (names, build.features, level), fill) / "all.h"


def _compile(
    sources: Mapping[Path, str], folder: Path, build: Build, report: Callable[[float], None]
) -> None:
    """Compile each source with its optimisation flag, to an object in ``folder``."""
    headers = {level: _header(build, level) for level in set(sources.values())}

    def one(source: Path) -> None:
        level = sources[source]
        _run_compiler([level, "-include", headers[level], source], folder, build)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        try:
            for done, _ in enumerate(pool.map(one, sources), 1):
                report(done / len(sources))
        except KeyboardInterrupt:
            pool.shutdown(wait=False, cancel_futures=True)
            end_tools()
            raise


def _runtime(build: Build) -> Path:
    names = ["verilated", "verilated_vpi", "verilated_dpi", "verilated_threads", "clock"]
    if build.waves:
        names.append("verilated_vcd_c")
    if build.coverage:
        names.append("verilated_cov")

    def fill(folder: Path) -> None:
        unit = folder / "runtime.cpp"
        shutil.copyfile(_HERE / "clock.cpp", folder / "clock.cpp")
        write_scratch(unit, "".join(f'#include "{name}.cpp"\n' for name in names))
        _run_compiler(["-O1", unit], folder, build)

    return _cached("runtime", (names, build.features), fill)


def prepare(build: Build) -> None:
    """Compile what all unoptimised builds of this kind share, before several need it at once."""
    _runtime(build)
    _header(build, "-O0")


def _verilate(
    folder: Path, verilog: str, options: Sequence[str], build: Build, progress: Progress, stage: str
) -> None:
    """Leave in ``folder`` the objects of one Verilated model, and what else Verilator wrote."""
    progress(stage, None)
    write_scratch(folder / "design.v", verilog)
    # Registers and memories start with random values, as in a chip.
    common = ["--cc", "-Mdir", ".", "--x-assign", "unique", "--x-initial", "unique", "-Wno-fatal"]
    common += ["-Wno-lint", "--timescale", "1ns/1ns", "--output-split-cfuncs", "500"]
    # Past this many words Verilator joins a wide word's lanes in a time that grows with the square.
    common += ["--expand-limit", "512"]
    run_verilator([*common, "+define+ESRL_STRICT_RAM", *options, "design.v"], folder)
    # Each unit parses the same headers, so few large ones are quickest.
    units: dict[Path, str] = {}
    sources = sorted(folder.glob("*.cpp"))
    for slow in (False, True) if build.optimise else (None,):
        size = _UNIT_BYTES
        for source in sources:
            if slow in (None, source.stem.endswith("__Slow")):
                if size >= _UNIT_BYTES:
                    unit, size = folder / f"{folder.parent.name}_{len(units)}.cc", 0
                    units[unit] = "-O2" if slow is False else "-O0"
                size += source.stat().st_size
                with unit.open("a") as text:
                    text.write(f'#include "{source.name}"\n')
    _compile(units, folder, build, lambda fraction: progress(stage, fraction))
    for pattern in ("*.cpp", "*.cc", "*.h", "design.v"):
        for file in folder.glob(pattern):
            file.unlink()


def compile_model(build: Build, progress: Progress = no_progress) -> Path:
    """The executable of a build."""

    def compiled(block: Block) -> Path:
        def fill(folder: Path) -> None:
            write_scratch(folder / "glue.cpp", block.glue())
            options = ["--top-module", BLOCK_TOP, "--prefix", f"V{block.name}"]
            _verilate(folder, block.top(), options, build, progress, f"Building {block.name}")

        return _cached("model", (block, build.features, build.optimise), fill)

    def fill(folder: Path) -> None:
        progress("Building the simulator's runtime", None)
        parts = [_runtime(build), *map(compiled, build.blocks)]
        public = "".join(f'public_flat_rw -module "{TOP}" -var "{n}"\n' for n in build.ports)
        write_scratch(folder / "public.vlt", f"`verilator_config\n{public}")
        write_scratch(folder / "ports.h", "".join(f"PORT({name})\n" for name in build.ports))
        shutil.copyfile(_HERE / "model.cpp", folder / "model.cpp")
        options = ["--top-module", TOP, "--prefix", "Vtop", "--vpi", "public.vlt"]
        if build.waves:
            options.append("--trace")
        if build.coverage:
            options += ["--coverage-line", "--coverage-toggle"]
        text = "".join(block.stub() for block in build.blocks) + build.verilog
        _verilate(folder, text, options, build, progress, "Building the Verilog")
        objects = [file for part in (folder, *parts) for file in part.glob("*.o")]
        libraries = str(_package("cocotb", "cocotb") / "libs")
        link = ["-Xlinker", "-rpath", "-Xlinker", libraries, "-L", libraries]
        # The bench finds the drivers of clock.cpp among the program's own symbols.
        link += ["-lcocotbvpi_verilator", "-pthread", "-rdynamic"]
        run_tool([compiler(), "-o", "model", *objects, *link], folder=folder, what="The linker")
        for file in folder.glob("*.o"):
            file.unlink()

    return _cached("model", build, fill) / "model"
