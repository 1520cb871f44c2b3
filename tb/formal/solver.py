"""Asking Yosys's SAT solver whether a signal holds for all inputs."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from esrl.hw.tools.yosys import run_yosys
from esrl.model.support.files import write_scratch


@dataclass(frozen=True)
class Proof:
    """``counterexample`` is empty if the claim is proven."""

    name: str
    claim: str
    counterexample: str


def yosys_on(verilog: str, commands: str, result: str | None = None) -> str:
    """Run commands on some Verilog. Returns the log, or the file ``result`` that they write."""
    with tempfile.TemporaryDirectory(prefix="esrl-") as scratch:
        folder = Path(scratch)
        write_scratch(folder / "design.v", verilog)
        write_scratch(folder / "proof.ys", f"read_verilog design.v\n{commands}\n")
        log = run_yosys(folder / "proof.ys")
        return (folder / result).read_text() if result else log


def refute(verilog: str, cycles: int = 1) -> str:
    """Inputs under which ``holds`` of the module ``check`` is 0 in the last of some cycles.

    Registers start in any state, and black boxes put out anything. Empty if there are none.
    """
    log = yosys_on(
        verilog,
        "hierarchy -top check\nproc -norom\ncutpoint -blackbox\nflatten\nopt_clean\n"
        f"sat -seq {cycles} -prove-skip {cycles - 1} -prove holds 1 -show-inputs check",
    )
    if "no model found: SUCCESS" in log:
        return ""
    values = re.findall(r"^ +(\d+) \\(\w+) +(-?\d+) ", log, re.M)
    when = "" if cycles == 1 else " in cycle {}"
    return ", ".join(f"{name} = {value}{when.format(at)}" for at, name, value in values) or "any"
