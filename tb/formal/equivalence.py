"""Whether a change to one module can alter what it does."""

from esrl.hw.seam.core import Core
from esrl.tb.formal.solver import yosys_on


def is_equivalent(core: Core, changed: Core, module: str) -> bool:
    """True if, from equal registers, both versions give equal outputs and equal next registers.

    Registers that no output depends on do not count. False means only that this is not shown: the
    two may differ in states that are never reached.
    """
    if module == core.clock_gate or module in core.memory_parts:  # The solver knows no latch.
        return False
    versions = {"gold": core, "gate": changed}
    verilog = "".join(core.stub(child) for child in core.children(module)) + "".join(
        version.modules[module].replace(f"module {module} ", f"module {name} ", 1)
        for name, version in versions.items()
    )
    # Registers and the ports of placed modules become inputs and outputs, matched by name. A
    # register that only one version needs stays inside, and may hold anything.
    log = yosys_on(
        verilog,
        "proc -norom\nexpose -evert gold/t:*_* gate/t:*_* t:$* %d\n"
        "splitnets\nsimplemap\nopt_clean\nexpose -dff -evert-dff -shared gold gate\n"
        "miter -equiv -flatten gold gate miter\nopt_clean miter\nopt_merge miter\n"
        "sat -seq 1 -prove trigger 0 miter",
    )
    return "no model found: SUCCESS" in log
