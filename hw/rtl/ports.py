"""Joining nets to a block's ports, so that a wrong connection is an error and not a silent 0."""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import TypeVar

from amaranth import Const, Module, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import Layout, View
from amaranth.lib.wiring import In, Out

from esrl.hw.rtl.wires import index_shape
from esrl.hw.verilog.description import port_members

OPEN = object()
"""In place of a net: this output is left open on purpose. A number ties an input off."""

_Part = TypeVar("_Part", bound=wiring.Component)
_Path = tuple[str, ...]


def memory_members(depth: int, width: int, writable: bool) -> dict[str, wiring.Member]:
    """The ports of every memory, but for its clock."""
    address = In(index_shape(depth))
    members = {"read_enable": In(1), "read_address": address, "read_data": Out(width)}
    if writable:
        members |= {"write_enable": In(1), "write_address": address, "write_data": In(width)}
    return members


def port_at(owner: object, path: _Path) -> Value:
    return Value.cast(reduce(getattr, path, owner))


def connections(
    block: str, signature: wiring.Signature, nets: Mapping[str, object]
) -> Iterator[tuple[_Path, wiring.Flow, Value]]:
    """The net of each port. A bundle takes an object with the same members."""
    if unknown := sorted(nets.keys() - signature.members.keys()):
        raise wiring.ConnectionError(
            f"{block} has no port {unknown[0]}; its ports are {', '.join(signature.members)}"
        )
    for path, member in port_members(signature):
        port = f"the port {'_'.join(path)} of {block}"
        net = nets.get(path[0])
        if net is not OPEN:
            net = reduce(lambda bundle, name: getattr(bundle, name, None), path[1:], net)
        if net is None or (net is OPEN and member.flow == In):
            raise wiring.ConnectionError(f"{port} is not connected")
        if net is OPEN:  # Linters object to an instance that leaves a port out.
            net = Signal(member.shape, name="_".join((*path, "open")))
        yield path, member.flow, _checked(port, member, net)


def _checked(port: str, member: wiring.Member, net: object) -> Value:
    width = Shape.cast(member.shape).width
    if isinstance(net, int):
        if member.flow == Out or net >> width:
            raise wiring.ConnectionError(f"{port} cannot be tied to {net}")
        return Const(net, width)
    value = Value.cast(net)
    if len(value) != width:
        raise wiring.ConnectionError(f"{port} has {width} bits, and its net has {len(value)}")
    if isinstance(net, View) and isinstance(member.shape, Layout) and net.shape() != member.shape:
        raise wiring.ConnectionError(f"{port} has other fields than its net")
    return value.as_unsigned() if value.shape().signed else value


def add_part(m: Module, name: str, part: _Part, /, **nets: object) -> _Part:
    """Build a component into ``m``, with no module of its own in the Verilog.

    Every input needs a net. Outputs may be read from the part instead.
    """
    m.submodules[name] = part
    outputs = {port: OPEN for port, member in part.signature.members.items() if member.flow == Out}
    for path, flow, net in connections(name, part.signature, outputs | nets):
        if path[0] in nets:
            m.d.comb += port_at(part, path).eq(net) if flow == In else net.eq(port_at(part, path))
    return part
