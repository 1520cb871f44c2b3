"""The AXI rules for what a core drives, one cycle after any state and so for all time."""

import re
from collections.abc import Iterator

from esrl.hw.seam.core import Core
from esrl.tb.formal.solver import Proof, refute, yosys_on

# For each channel that a core sends on: the start of its ports' names.
_CHANNELS = ("m_axis_t", "s_axil_b", "s_axil_r")


def _fifo_invariant(core: Core) -> str:
    """``sound``: in each two-word FIFO of the top, the level is the distance between the pointers.

    The rules hold only then, so the proof also shows that reset makes it true, and that it stays.
    """
    text, claims = "", ["1"]
    for fifo in dict.fromkeys(re.findall(r"\b(\w+)__produce\b", core.modules[core.top])):
        level, produce, consume = (f"\\core.{fifo}__{n} " for n in ("level", "produce", "consume"))
        text += f"  (* hierconn *) wire [1:0] {level};\n"
        text += f"  (* hierconn *) wire {produce}, {consume};\n"
        claims.append(f"{level} <= 2 && {level}[0] == ({produce} ^ {consume})")
    return f"{text}  wire sound = {' && '.join(claims)};"


def prove_handshakes(core: Core) -> Iterator[Proof]:
    # Every other block may do anything.
    drivers = {core.top, *core.of_kind(core.architecture.roles.port_drivers)}
    verilog = "".join(core.modules[n] if n in drivers else core.stub(n) for n in core.modules)
    inputs = [port for port in core.ports if port.direction == "input"]
    outputs = [port for port in core.ports if port.direction == "output"]
    for channel in _CHANNELS:
        if sent := [port for port in outputs if port.name.startswith(channel)]:
            word = "{" + ", ".join(port.name for port in sent) + "}"
            check = f"""
module check ({"".join(f"input [{p.width - 1}:0] {p.name}, " for p in inputs)}output holds);
  {"".join(f"wire [{port.width - 1}:0] {port.name}; " for port in outputs)}
  {core.top} core ({", ".join(f".{port.name}({port.name})" for port in core.ports)});
{_fifo_invariant(core)}
  reg was_reset, waited, was_sound;
  always @(posedge clk) was_sound <= sound;
  reg [{sum(port.width for port in sent) - 1}:0] offered;
  always @(posedge clk) {{was_reset, waited, offered}} <=
    {{rst, {channel}valid && !{channel}ready, {word}}};
  assign holds = was_reset ? sound && !{channel}valid
    : !was_sound || sound && (!waited || offered == {word});
endmodule
"""
            claim = "an offer stays unchanged until it is taken, and reset withdraws it"
            yield Proof(f"{core.top}.{channel}*", claim, refute(verilog + check, cycles=3))

    log = yosys_on(
        verilog,
        f"hierarchy -top {core.top}\nproc -norom\nflatten\nsplitnets\nopt_clean\ncd {core.top}\n"
        "log FOUND\nselect -list o:*valid o:*ready %u %cie* i:* %i",
    )
    yield Proof(
        f"{core.top}.*valid, *ready",
        "none depends on an input of the same cycle",
        ", ".join(re.findall(rf"^{core.top}/(\w+)", log.rpartition("FOUND")[2], re.M)),
    )
