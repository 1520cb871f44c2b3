import subprocess

import pytest

from esrl.hw.assembly.building import build_decoder
from esrl.hw.settings.design import Design
from esrl.model.codes.random_code import random_code
from esrl.synth.flow import synthesise


@pytest.fixture(scope="session")
def small_core():
    code = random_code(1, lifting_size=8, coupling_length=1)
    return build_decoder(Design(name="small", codes=(code,)))


@pytest.fixture(scope="session")
def asic(small_core):
    return synthesise(small_core)


@pytest.fixture(scope="session")
def tool(installed):
    """Runs one of the system's programs in a folder, and gives all that it printed."""

    def run(folder, name, *arguments):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        done = subprocess.run([installed(name), *arguments], cwd=folder, **options)
        assert done.returncode == 0, done.stdout[-2000:]
        return done.stdout

    return run


PINOUT = """\
cells = "{kind}_*"
read_data_holds = {holds}
test_pins = {{ MARGIN = 2 }}
tied = {{ SLEEP = 0 }}
"""
PORT = """
[[port]]
clock = "CK{0}"
address = "A{0}"
data_in = "D{0}"
data_out = "Q{0}"
enable = "!CEN{0}"
write = "!WEN{0}"
mask = "!BEN{0}"
"""


def macro_liberty(name, words, bits, sides, area, edge):
    """A made-up macro, in ps and fF. A read takes 900 ps and 4 pJ, and a write 6 pJ."""

    def tables(value, *kinds):
        return " ".join(f'{kind} (scalar) {{ values ("{value}"); }}' for kind in kinds)

    widths = {"A": (words - 1).bit_length(), "D": bits, "BEN": bits, "Q": bits, "MARGIN": 2}
    types = "".join(
        f"type (bus{n}) {{ base_type : array; data_type : bit; bit_width : {n}; "
        f"bit_from : {n - 1}; bit_to : 0; downto : true; }}\n"
        for n in set(widths.values())
    )

    def pin(role, side, body):
        if role in widths:
            return f"bus ({role}{side}) {{ bus_type : bus{widths[role]}; {body} }}\n"
        return f"pin ({role}{side}) {{ {body} }}\n"

    taken = "direction : input; capacitance : 3;"
    pins = pin("MARGIN", "", taken) + pin("SLEEP", "", taken)
    for side in sides:
        timing = f'timing () {{ related_pin : "CK{side}"; timing_type :'
        powers = {f"!CEN{side} & WEN{side}": 4000, f"!CEN{side} & !WEN{side}": 6000}
        power = "".join(
            f'internal_power () {{ when : "{when}"; {tables(fj, "rise_power")} }}'
            for when, fj in powers.items()
        )
        pins += pin("CK", side, f"{taken} clock : true; {power}")
        for role in ("A", "D", "BEN", "CEN", "WEN"):
            setup = tables(80, "rise_constraint", "fall_constraint")
            pins += pin(role, side, f"{taken} {timing} setup_rising; {setup} }}")
        delay = tables(900, "cell_rise", "cell_fall")
        delay += tables(30, "rise_transition", "fall_transition")
        pins += pin("Q", side, f"direction : output; {timing} {edge}_edge; {delay} }}")
    return f"""\
library ({name}) {{
  time_unit : "1ps"; capacitive_load_unit (1, ff); leakage_power_unit : "1uW";
  {types}cell ({name}) {{ area : {area}; cell_leakage_power : 2;
  {pins}}}
}}
"""


@pytest.fixture(scope="session")
def macros(tmp_path_factory):
    """Folders of made-up macros with their pinout. The data of ``late`` comes with the falling
    edge, and does not hold."""
    sizes = {
        "usual": [(16, 8, "AB", 100), (16, 20, "AB", 220), (64, 8, "AB", 260), (32, 8, "A", 90)],
        "late": [(16, 16, "AB", 50), (16, 8, "A", 20)],
    }
    folders = {}
    for kind, members in sizes.items():
        folders[kind] = folder = tmp_path_factory.mktemp(kind)
        pinout = PINOUT.format(kind=kind, holds=str(kind == "usual").lower())
        (folder / "pins.toml").write_text(pinout + PORT.format("A") + PORT.format("B"))
        for words, bits, sides, area in members:
            name = f"{kind}_{len(sides)}p_{words}x{bits}"
            edge = "falling" if kind == "late" else "rising"
            text = macro_liberty(name, words, bits, sides, area, edge)
            (folder / f"{name}.lib").write_text(text)
    return folders
