"""What a component says of itself, and a netlist has lost: its text, its fields, its registers."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from amaranth import Shape
from amaranth.hdl import Fragment, ShapeLike
from amaranth.lib import wiring
from amaranth.lib.data import Layout

from esrl.hw.verilog.comments import comment_text, without_ports


@dataclass(frozen=True)
class Field:
    """A port in the Verilog: ``width`` bits from ``offset`` on of Amaranth's port ``whole``."""

    name: str
    direction: str
    whole: str
    offset: int
    width: int


@dataclass
class Description:
    """A *part* is a component that is built into the module; its nets start with its name and "__".

    Attributes:
        header: The docstring.
        remark: The component's ``remark``, if it has one, which ends the header.
        fields: The ports in their order. Each field of a layout is one.
        attributes: For some ports, from the component's ``port_attributes``.
        parts: What each part does.
        notes: What some nets mean, in the order in which to show them. They are the entries under
            ``Nets:`` in a docstring; a name stands for all its fields.
        registers: The nets that were declared as registers.
    """

    header: str
    remark: str
    fields: list[Field]
    attributes: dict[str, dict[str, str]]
    parts: dict[str, str] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    registers: set[str] = field(default_factory=set)


def port_members(signature: wiring.Signature) -> Iterator[tuple[tuple[str, ...], wiring.Member]]:
    """Every port, with those of streams and other bundles under their own paths."""
    return ((path, member) for path, member in signature.members.flatten() if member.is_port)


def leaves(name: str, shape: ShapeLike, offset: int = 0) -> Iterator[tuple[str, int, int]]:
    """The name, offset and width of each field that has bits and no fields of its own."""
    if isinstance(shape, Layout):
        for key, inner in shape:
            yield from leaves(f"{name}_{key}", inner.shape, offset + inner.offset)
    elif width := Shape.cast(shape).width:
        yield name, offset, width


def describe(component: wiring.Component, fragment: Fragment, clocking: list[str]) -> Description:
    fields = [Field(name, "input", name, 0, 1) for name in clocking]
    for path, member in port_members(component.signature):
        whole, direction = "_".join(path), "input" if member.flow == wiring.In else "output"
        stem = whole.removesuffix("_payload") if isinstance(member.shape, Layout) else whole
        fields += [Field(n, direction, whole, *bits) for n, *bits in leaves(stem, member.shape)]
    assert len({each.name for each in fields}) == len(fields), "two ports have one name"
    header, remark = comment_text(component)[0], getattr(component, "remark", "")
    found = Description(header, remark, fields, getattr(component, "port_attributes", {}))
    _gather(found, fragment, "")
    return found


def _gather(found: Description, fragment: Fragment, stem: str) -> None:
    for origin in (fragment.origins or ())[:1]:
        text, notes = comment_text(origin)
        found.notes |= {stem + name: note for name, note in notes.items()}
        if stem and type(origin).__module__.startswith("esrl."):
            found.parts[stem.removesuffix("__")] = without_ports(text)
    for domain, statements in fragment.statements.items():
        if domain == "comb":
            continue
        for signal in statements._lhs_signals():
            found.registers.add(stem + signal.name.replace("__", "_"))
            if signal.name == "fsm_state":
                states = []
                with suppress(KeyError):
                    for number in range(1 << len(signal)):
                        states.append(f"{number} {signal.decoder(number).split('/')[0]}")
                found.notes[stem + signal.name] = f"The states: {', '.join(states)}."
    for inner, name, _ in fragment.subfragments:
        _gather(found, inner, f"{stem}{name}__")
