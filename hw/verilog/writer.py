"""The text of a module: header, ports, declarations, and then the logic part by part."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import filterfalse, groupby
from typing import Any

from esrl.hw.verilog.comments import with_ports
from esrl.hw.verilog.description import Description, Field
from esrl.hw.verilog.netlist import Cell, Net, Netlist
from esrl.hw.verilog.statements import Branch, Statement, Statements, Update, natural

_WIDTH = 100
_MARKS = re.compile(r"[(){}]|(?<=[,=]) | (?=[-:?&|^+] )")
_STAGE = re.compile(r"_(d|early)?\d+$")


def write_modules(
    modules: Mapping[str, Any], descriptions: Mapping[str, Description]
) -> dict[str, str]:
    """The Verilog of each described module of Yosys's JSON. A module is described after those
    that it places, and comes before them in the result. One that is placed loses the inputs that
    it does not read."""
    placed = {cell["type"] for name in descriptions for cell in modules[name]["cells"].values()}
    ports = {
        name: [Field(n, p["direction"], n, 0, len(p["bits"])) for n, p in module["ports"].items()]
        for name, module in modules.items()
    }
    texts = {}
    for name, description in descriptions.items():
        module = _Module(Netlist(modules[name], description), description, ports)
        kept = module.read_or_driven() if name in placed else {f.name for f in description.fields}
        ports[name] = [field for field in description.fields if field.name in kept]
        texts[name] = "".join(f"{line}\n" for line in module.lines(name, kept))
    return dict(reversed(texts.items()))


def waived(rules: Iterable[str], lines: Sequence[str], indent: str = "") -> list[str]:
    """Lines between the comments that keep Verilator's lint from these warnings."""
    rules = list(rules)
    off, on = ([f"{indent}// verilator lint_{s} {rule}" for rule in rules] for s in ("off", "on"))
    return [*off, *lines, *on]


class _Module:
    def __init__(
        self, netlist: Netlist, description: Description, children: Mapping[str, Sequence[Field]]
    ) -> None:
        self.netlist, self.description = netlist, description
        self.statements = Statements(netlist, children)
        self.nets = [net for net in self.statements.by_subject if isinstance(net, Net)]
        self.notes = dict(description.notes)
        noted = [net for name in self.notes for net in self.nets if name in (net.name, net.family)]
        self.order, self.circular = self.statements.in_order(noted)

    def read_or_driven(self) -> set[str]:
        used = self.statements.used
        return {p.name for p in self.netlist.ports if p.direction == "output" or p in used}

    def lines(self, name: str, kept: set[str]) -> Iterator[str]:
        header = with_ports(self.description.header, kept)
        if self.description.remark:
            header += f"\n\n{self.description.remark}"
        yield from _comment(header, "", wrap=False)
        yield f"module {name} ("
        ports = [port for port in self.netlist.ports if port.name in kept]
        yield from self._declarations(ports, last=ports[-1])
        yield ");"
        for value, table in self.statements.tables.items():
            top = int(value.partition("'")[0]) - 1
            yield f"  localparam [{top}:0] {table} = {value};"
        sections = defaultdict[str, list[Statement]](list, {"": []})
        for statement in self.order:
            sections[self._part(statement.subject)].append(statement)
        subjects = [s.subject for statements in sections.values() for s in statements]
        inner = [net for net in subjects if isinstance(net, Net) and not net.direction]
        yield from self._declarations(inner)
        for part, statements in sections.items():
            if part:
                yield f"\n  // ---- {part} ----"
                yield from _comment(self.description.parts[part], "  ", wrap=False)
            yield from self._logic(statements)
        yield "endmodule"

    def _part(self, subject: Net | Cell) -> str:
        part = subject.part
        if isinstance(subject, Net) and self.netlist.owner.get(subject.bits[0]) == (subject, 0):
            part = part or self.netlist.driver[subject.bits[0]][0].part
        return part if part in self.description.parts else ""

    def _note(self, net: Net) -> list[str]:
        """Shown once, for the first field."""
        note = self.notes.pop(net.name, None) or self.notes.pop(net.family, "")
        return _comment(note, "  ")

    def _declarations(self, nets: Sequence[Net], last: Net | None = None) -> Iterator[str]:
        def warnings(net: Net) -> list[str]:
            rules, read = [], len(self.statements.used.get(net, ()))
            if net.direction != "output" and read < len(net.bits):
                rules.append("UNUSEDSIGNAL")
            if net in self.circular:
                rules.append("UNOPTFLAT")
            return rules

        for rules, some in groupby(nets, warnings):
            lines = []
            for net in some:
                if net.direction == "input":
                    lines += self._note(net)
                for key, value in self.description.attributes.get(net.name, {}).items():
                    lines.append(f'  (* {key} = "{value}" *)')
                words = [net.direction, "reg" if net.is_register else "wire"]
                words += [f"[{len(net.bits) - 1}:0]" if len(net.bits) > 1 else "", net.name]
                end = ";" if last is None else "" if net is last else ","
                lines.append(f"  {' '.join(filter(None, words))}{end}")
            yield from waived(rules, lines, "  ")

    def _logic(self, statements: Sequence[Statement]) -> Iterator[str]:
        blocks = defaultdict[object, list[Statement]](list)
        delays = sorted(filter(_is_delay, statements), key=lambda s: natural(s.subject.name))
        for statement in (*filterfalse(_is_delay, statements), *delays):
            if statement.clock or statement.items:
                key = _block_key(statement)
                # The fields of a word follow all that any of them reads.
                if blocks[key] and _family(blocks[key][0]) == _family(statement):
                    blocks[key] = blocks.pop(key)
                blocks[key].append(statement)
        after_assignment = False
        for block in blocks.values():
            first, subject = block[0], block[0].subject
            notes = [n for s in block if isinstance(s.subject, Net) for n in self._note(s.subject)]
            assignment = isinstance(subject, Net) and not first.clock
            if notes or not (assignment and after_assignment):
                yield ""
            yield from notes
            after_assignment = assignment
            if isinstance(subject, Cell):
                yield f"  {subject.kind} {subject.name} ("
                for number, (port, net) in enumerate(first.items, 1):
                    comma = "," if number < len(first.items) else ""
                    yield from _wrapped(f".{port}({net}){comma}", 4)
                yield "  );"
            elif first.clock:
                names = [statement.subject.name for statement in block]
                yield from _body(
                    f"always @(posedge {first.clock})", names, [s.update for s in block], 2
                )
            else:
                for target, value in first.items:
                    yield from _wrapped(f"assign {target} = {value};", 2)


def _outline(update: Update) -> object:
    if isinstance(update, Branch):
        return update.condition, _outline(update.then), _outline(update.otherwise)
    return update is None


def _family(statement: Statement) -> str:
    return statement.subject.family if isinstance(statement.subject, Net) else ""


def _is_delay(statement: Statement) -> bool:
    """Whether it is a numbered stage of a delay line, which only copies the stage before."""
    update = statement.update
    if isinstance(update, Branch) and update.condition == "rst":
        update = update.otherwise
    copies = isinstance(update, str) and " " not in update
    return copies and bool(_STAGE.search(_family(statement)))


def _block_key(statement: Statement) -> object:
    """Registers share a block if they have the same conditions, or else are fields of one word."""
    if not statement.clock:
        return statement
    outline = _outline(statement.update)
    apart = outline in (False, ("rst", False, False)) and not _is_delay(statement)
    return statement.clock, outline, _family(statement) if apart else None


def _body(head: str, names: Sequence[str], updates: Sequence[Any], indent: int) -> list[str]:
    """``head``, and then updates that all have the same outline."""
    first, pad = updates[0], " " * indent
    if not isinstance(first, Branch):
        stores = [f"{name} <= {value or name};" for name, value in zip(names, updates, strict=True)]
        if len(stores) == 1:
            return _wrapped(f"{head} {stores[0]}", indent)
        inner = [line for store in stores for line in _wrapped(store, indent + 2)]
    else:
        inner, word = [], "if"
        while isinstance(first, Branch):
            thens = [update.then for update in updates]
            inner += _body(f"{word} ({first.condition})", names, thens, indent + 2)
            updates, word = [update.otherwise for update in updates], "else if"
            first = updates[0]
        inner += _body("else", names, updates, indent + 2) if first else []
    return [*_wrapped(f"{head} begin", indent), *inner, f"{pad}end"]


def _wrapped(text: str, indent: int) -> list[str]:
    """Each line ends where the fewest brackets are open, after a comma or before an operator."""
    lines, room, start = [], _WIDTH - indent, 0
    while len(text) - start > room:
        depth, cuts = 0, list[tuple[int, bool, int]]()
        for mark in _MARKS.finditer(text, start + 1):
            if cuts and mark.start() > start + room:
                break
            depth += (mark[0] in "({") - (mark[0] in ")}")
            if mark[0] == " " and mark.start() > start + room // 3:
                weak = text[mark.start() - 1] != "," and text[mark.end()] != ":"
                cuts.append((depth, weak, -mark.start()))
        if not cuts:
            break
        cut = -min(cuts)[2]
        lines.append(text[start:cut])
        start, room = cut + 1, _WIDTH - indent - 4
    lines.append(text[start:])
    return [" " * indent + lines[0], *(" " * (indent + 4) + line for line in lines[1:])]


def _comment(text: str, indent: str, wrap: bool = True) -> list[str]:
    lines = textwrap.wrap(text, _WIDTH - len(indent) - 3) if wrap else text.splitlines()
    return [f"{indent}// {line}".rstrip() for line in lines]
