"""Makers' macros, from their Liberty files and the pinout of their family."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from esrl.hw.memories.macro import MacroPort
from esrl.model.support.errors import EsrlError
from esrl.model.support.files import reading
from esrl.synth.cells.liberty import Group, read_liberty
from esrl.synth.cells.library import CellLibrary, CellReader, blamed
from esrl.synth.memories.macro import TimedMacro
from esrl.synth.memories.pinouts import BUILT_IN, Pinout, read_pinout

_MOST_ADDRESS_BITS, _MOST_PIN_BITS = 30, 1 << 14


def load_macros(paths: Sequence[Path], library: CellLibrary) -> tuple[TimedMacro, ...]:
    """The macros of some files, in the units of ``library``.

    A ``.toml`` file is a pinout, and a folder stands for the Liberty and TOML files in it.
    """
    files = list(dict.fromkeys(file for path in paths for file in _files(path)))
    tomls = [file for file in files if file.suffix.lower() == ".toml"]
    pinouts = [read_pinout(path) for path in (*tomls, *BUILT_IN)]
    macros, places = list[TimedMacro](), dict[str, Path]()
    for path in (file for file in files if file not in tomls):
        source = read_liberty(path)
        cells = [cell for cell in source.each("cell") if cell.each("memory") or cell.each("bus")]
        # The library's own file may lie among those of its macros.
        if not cells and not any(cell.name in library.cells for cell in source.each("cell")):
            raise EsrlError(f"{path} holds no memory macro; give standard cells with --liberty")
        for cell in cells:
            if places.setdefault(cell.name, path) != path:
                raise EsrlError(
                    f"both {places[cell.name]} and {path} hold {cell.name}; give one corner"
                )
            with blamed(f"{path}, cell {cell.name}"):
                macros.append(_macro(source, cell, pinouts, library))
    if paths and not macros:
        raise EsrlError(f"no Liberty file of a memory macro is among {', '.join(map(str, paths))}")
    settings = {setting for macro in macros for setting in macro.test_pins.items()}
    values = Counter(pin for pin, _ in settings)
    differing = frozenset(pin for pin in values if values[pin] > 1)
    return tuple(replace(macro, own_values=differing) for macro in macros)


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    with reading(path):
        names = sorted(path.iterdir())
    return [name for name in names if name.name.lower().endswith((".lib", ".lib.gz", ".toml"))]


def whole_pins(cell: Group) -> list[Group]:
    """Each pin and bus as one pin. A bus takes in what its bits say, and their largest load."""
    pins = [pin for pin in cell.each("pin") if pin.get("direction") != "internal"]
    for bus in cell.each("bus"):
        bits = bus.each("pin")
        simple = {key: value for bit in bits for key, value in bit.simple.items()} | bus.simple
        if loads := [g.get("capacitance") for g in (bus, *bits) if g.get("capacitance")]:
            simple["capacitance"] = max(loads, key=float)
        groups = [group for owner in (bus, *bits) for group in owner.groups if group.kind != "pin"]
        pins.append(Group("pin", bus.name, simple, groups=groups))
    return pins


def _widths(source: Group, cell: Group, pins: list[Group]) -> dict[str, int]:
    types = {group.name: group for group in (*source.each("type"), *cell.each("type"))}
    widths = {}
    for pin in pins:
        kind = pin.get("bus_type")
        if kind and kind not in types:
            raise ValueError(f"the bus {pin.name} has the type {kind}, which is not defined")
        widths[pin.name] = int(types[kind].get("bit_width", "0")) if kind else 1
        if not 1 <= widths[pin.name] <= _MOST_PIN_BITS:
            raise ValueError(f"the bus {pin.name} has {widths[pin.name]} bits")
    # Names go into scripts and Verilog.
    for name in (cell.name, *widths):
        if not re.fullmatch(r"[A-Za-z_]\w*", name, re.A):
            raise ValueError(f"the name {name!r} is not a plain one of Verilog")
    return widths


def _pinout(name: str, widths: dict[str, int], pinouts: list[Pinout]) -> Pinout:
    for pinout in pinouts:
        first = pinout.ports[0]
        if fnmatchcase(name, pinout.cells) and {first.clock, first.address} <= widths.keys():
            return pinout
    raise ValueError(
        f"its pins are of no known family; say what {', '.join(widths)} do in a .toml file, and "
        "give that with --macros too"
    )


def _present(port: MacroPort, widths: dict[str, int]) -> MacroPort:
    """A family's port, without the pins that one member lacks."""
    lacking: dict[str, Any] = {role: None for role, pin in port.pins.items() if pin not in widths}
    port = replace(port, **lacking)
    if not port.data_in:
        port = replace(port, mask=None)
    if not port.address or not (port.data_in or port.data_out):
        raise ValueError(f"the port of {port.clock} has no address or no data")
    if port.data_in and not (port.write or (port.enable and not port.data_out)):
        raise ValueError(f"the port of {port.clock} has no pin that tells it to write")
    return port


def _size(name: str, depth: int, width: int) -> tuple[int, int]:
    """The words and bits that may be used. A name such as ``32x256`` can tell of fewer than the
    pins do: where the words are no power of two, or a spare row and column have pins."""
    for match in re.finditer(r"(?<!\d)(?=(\d{1,9})[xX](\d{1,9}))", name):
        for words, bits in ((int(match[1]), int(match[2])), (int(match[2]), int(match[1]))):
            if depth // 2 <= words <= depth and width - 1 <= bits <= width and words * bits:
                return words, bits
    return depth, width


def _macro(source: Group, group: Group, pinouts: list[Pinout], library: CellLibrary) -> TimedMacro:
    pins = whole_pins(group)
    widths = _widths(source, group, pins)
    pinout = _pinout(group.name, widths, pinouts)
    ports = tuple(_present(port, widths) for port in pinout.ports if port.clock in widths)
    if not any(port.data_in for port in ports) or not any(port.data_out for port in ports):
        raise ValueError(f"by {pinout.place} it cannot be both written and read")
    outputs = frozenset(pin.name for pin in pins if pin.get("direction") == "output")
    used = {pin for port in ports for pin in port.pins.values()}
    # Some files give a port that cannot write a mask, which the macro and its Verilog lack.
    known = used | {port.mask.pin for port in pinout.ports if port.mask}
    others = [p.name for p in pins if p.get("direction") == "input" and p.name not in known]
    tied, test_pins = (
        {pin: value for pin in others for key, value in table.items() if fnmatchcase(pin, key)}
        for table in (pinout.tied, pinout.test_pins)
    )
    if unknown := [pin for pin in others if pin not in tied | test_pins]:
        raise ValueError(
            f"{pinout.place} does not say what to do with {', '.join(unknown)}; name each in a "
            "[[port]], or give its value under tied or test_pins"
        )
    for pin, value in (tied | test_pins).items():
        if value >> widths[pin]:
            raise ValueError(f"{pinout.place} gives {pin} = {value}; it has {widths[pin]} bit(s)")

    address_bits = min(widths[port.address] for port in ports)
    if address_bits > _MOST_ADDRESS_BITS:
        raise ValueError(f"its address has {address_bits} bits")
    data = [widths[pin] for port in ports for pin in (port.data_in, port.data_out) if pin]
    depth, width = _size(group.name, 1 << address_bits, min(data))
    if (pinout.words or 0) > 1 << address_bits:
        raise ValueError(f"{pinout.place} gives it more words than {address_bits} bits address")

    reader = CellReader(source, library.femtofarads)
    cell = reader.cell(replace(group, groups=pins), falling_edges=True)
    clocks = {port.clock for port in ports}
    cell = replace(
        cell,
        loads={pin: load for pin, load in cell.loads.items() if pin in (used | {*others}) - clocks},
        arcs=tuple(arc for arc in cell.arcs if arc.source in clocks),
        setups={pin: setup for pin, setup in cell.setups.items() if pin in used},
    )
    macro = TimedMacro(
        name=group.name,
        depth=pinout.words or depth,
        width=width,
        pins={pin: bits for pin, bits in widths.items() if pin in used | outputs | {*others}},
        outputs=outputs,
        ports=ports,
        cell=cell,
        holds=pinout.read_data_holds and all(port.enable or port.read for port in ports),
        shortest_period_ns=max(reader.shortest_period(pin) for pin in pins if pin.name in clocks),
        tied=tied,
        test_pins={pin: value for pin, value in test_pins.items() if pin not in tied},
        source=replace(source, groups=[g for g in source.groups if g.kind != "cell" or g is group]),
    )
    if not any(arc.target == macro.reader.data_out for arc in cell.arcs):
        raise ValueError(f"it has no area, or no delay from its clock to {macro.reader.data_out}")
    return macro
