"""The Verilog expression for any bits of a netlist.

An operator whose result has no name and is used once is written inside its user. Both operands of
an operator always have the width of its result, so no linter finds a mismatch.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import ge, gt, le, lt

from esrl.hw.verilog.netlist import Bit, Cell, Net, Netlist

# Any bits of their result follow from the same bits of their operands.
_BITWISE = {"$and": "&", "$or": "|", "$xor": "^", "$not": "~", "$mux": "?"}
# The low bits of their result follow from the low bits.
_ARITHMETIC = {"$add": "+", "$sub": "-", "$mul": "*", "$neg": "-", "$shl": "<<"}
_RIGHT_SHIFTS = "$shift", "$shr", "$sshr"
_COMPARISONS = {"$eq": "==", "$ne": "!=", "$lt": "<", "$le": "<=", "$gt": ">", "$ge": ">="}
_ORDERS = {"$lt": lt, "$le": le, "$gt": gt, "$ge": ge}
_REDUCTIONS = {"$reduce_or": "|", "$reduce_bool": "|", "$reduce_and": "&", "$reduce_xor": "^"}
# So short that they read better repeated than under a name, if their operands have names.
_TRIVIAL = "$not", "$eq", "$ne", "$logic_not", "$reduce_or", "$reduce_bool"
_SUFFIXES = {"$add": "sum", "$sub": "difference", "$mux": "choice"}
_LONGEST, _DEEPEST = 350, 40


@dataclass(frozen=True)
class Expression:
    """``operator`` is the outermost, if any. ``branches`` are a choice's condition and values."""

    text: str
    operator: str = ""
    branches: tuple["Expression", ...] = ()

    def operand(self, *bare: str) -> str:
        return self.text if self.operator in ("", *bare) else f"({self.text})"


def negated(value: Expression) -> Expression:
    if value.operator == "~":
        return Expression(value.text[1:])
    return Expression(f"~{value.operand()}", "~")


def part_of(net: Net, low: int, width: int) -> str:
    if width == len(net.bits):
        return net.name
    return f"{net.name}[{low}]" if width == 1 else f"{net.name}[{low + width - 1}:{low}]"


def concatenation(lowest_first: Sequence[Expression]) -> Expression:
    if len(lowest_first) == 1:
        return lowest_first[0]
    return Expression("{" + ", ".join(piece.text for piece in reversed(lowest_first)) + "}")


def matching(bits: Sequence[Bit], at: int, others: Sequence[Bit], start: int) -> int:
    """How many of the bits from ``at`` on equal the others from ``start`` on."""
    most = min(len(bits) - at, len(others) - start)
    ends_alike = bits[at + most - 1] == others[start + most - 1]
    if ends_alike and bits[at : at + most] == others[start : start + most]:
        return most
    return next((n for n in range(most) if bits[at + n] != others[start + n]), most)


def _constant(bits: Sequence[Bit]) -> str:
    value = sum(1 << at for at, bit in enumerate(bits) if bit == "1")
    if len(bits) == 1:
        return f"1'b{value}"
    return f"{len(bits)}'d{value}" if value < 1024 else f"{len(bits)}'h{value:x}"


def _extended(cell: Cell, port: str, width: int) -> list[Bit]:
    bits = cell.ports[port]
    return [*bits, *[bits[-1] if bits and cell.signed(port) else "0"] * (width - len(bits))]


class Expressions:
    """One pass over a module. It names results as it finds that they need it, and is then stale.

    Attributes:
        results: The nets that hold a whole result of which only some bits are wanted.
        stale: The nets that were added in this pass.
        reads: The nets read since `begin`.
        used: For each net, the places that were read.
        tables: The constants that are looked up, by their value, and their names.
    """

    def __init__(self, netlist: Netlist, results: dict[Cell, Net]) -> None:
        self.netlist, self.results = netlist, results
        self.stale: set[Net] = set()
        self.used: dict[Net, set[int]] = {}
        self.tables: dict[str, str] = {}
        self._written: set[Bit] = set()
        self.begin("", "")

    def begin(self, target: str, part: str) -> None:
        """Start a statement. New nets are called after its target."""
        self.target, self._part, self._depth = target, part, 0
        self.reads: dict[Net, None] = {}

    def read(self, bits: Sequence[Bit], *, role: str = "", branching: bool = False) -> Expression:
        """With ``branching``, a choice stays in one piece however long it is."""
        pieces, at = [], 0
        while at < len(bits):
            piece, width = self._piece(bits, at, role, branching and not at)
            copies = 1
            if width == 1 and not piece.text[0].isdigit():
                while at + copies < len(bits) and bits[at + copies] == bits[at]:
                    copies += 1
            pieces.append(Expression(f"{{{copies}{{{piece.text}}}}}") if copies > 1 else piece)
            at += width * copies
        return concatenation(pieces or [Expression("1'b0")])

    def define(self, net: Net) -> Iterator[tuple[str, Expression]]:
        """Targets and values for the bits of a wire that no instance drives."""
        netlist = self.netlist
        if cell := next((cell for cell, own in self.results.items() if own is net), None):
            yield net.name, self._operation(cell, 0, len(net.bits))
            return

        def source(at: int) -> Cell | None:
            bit = net.bits[at]
            return netlist.driver[bit][0] if netlist.owner.get(bit) == (net, at) else None

        runs = [(cell, list(run)) for cell, run in groupby(range(len(net.bits)), source)]
        for driven, some in groupby(runs, lambda run: bool(run[0] and run[0].is_instance)):
            if not driven:
                pieces, places = list[Expression](), list[int]()
                for cell, run in some:
                    bits, places = net.bits[run[0] : run[-1] + 1], places + run
                    pieces += self._computed(cell, bits) if cell else [self.read(bits)]
                yield part_of(net, places[0], len(places)), concatenation(pieces)

    def _computed(self, cell: Cell, bits: list[Bit]) -> Iterator[Expression]:
        at = 0
        while at < len(bits):
            low = self.netlist.driver[bits[at]][1]
            width = matching(bits, at, cell.ports["Y"], low)
            yield self._result(cell, low, width)
            at += width

    def _piece(
        self, bits: Sequence[Bit], at: int, role: str, branching: bool
    ) -> tuple[Expression, int]:
        """The longest run from ``at`` on that is one net's, one operator's or constant."""
        owner, driver = self.netlist.owner, self.netlist.driver
        if bits[at] in owner:
            places = [owner[bits[at]]]
            # A net may hold the bit without owning it.
            if (following := at + 1 < len(bits) and owner.get(bits[at + 1])) and following[1]:
                places.append((following[0], following[1] - 1))
            net, low = max(places, key=lambda place: matching(bits, at, place[0].bits, place[1]))
            width = matching(bits, at, net.bits, low)
            return self._slice(net, low, width), width
        end = at + 1
        if bits[at] not in driver:
            while end < len(bits) and bits[end] not in driver and bits[end] not in owner:
                end += 1
            return Expression(_constant(bits[at:end])), end - at
        cell, low = driver[bits[at]]
        run = cell.ports["Y"][low:][: matching(bits, at, cell.ports["Y"], low)]
        run = run[: next((n for n, bit in enumerate(run) if bit in owner), None)]
        repeated = not self._written.isdisjoint(run) and not self._is_trivial(cell)
        if cell in self.results or not (repeated or self._depth > _DEEPEST):
            self._written.update(run)
            branching = branching and cell.kind == "$mux" and len(run) == len(bits)
            value = self._result(cell, low, len(run), branching)
            if len(value.text) <= _LONGEST or branching:
                return value, len(run)
        if self._can_write(cell, low, len(run)):
            self.stale.add(net := self.netlist.add(self._name(cell, role), run, self._part))
            return self._slice(net, 0, len(run)), len(run)
        return self._result(cell, low, len(run)), len(run)

    def _name(self, cell: Cell, role: str = "") -> str:
        return f"{self.target}_{role or _SUFFIXES.get(cell.kind, 'term')}"

    def _slice(self, net: Net, low: int, width: int) -> Expression:
        self.reads[net] = None
        self.used.setdefault(net, set()).update(range(low, low + width))
        return Expression(part_of(net, low, width))

    def _is_trivial(self, cell: Cell) -> bool:
        operands = (bit for port in "AB" for bit in cell.ports.get(port, ()))
        owner = self.netlist.owner
        return cell.kind in _TRIVIAL and all(isinstance(b, str) or b in owner for b in operands)

    def _can_write(self, cell: Cell, low: int, width: int) -> bool:
        if cell.kind in _RIGHT_SHIFTS:
            return not low and (width >= len(cell.ports["A"]) or self._is_table(cell, width))
        return not low or cell.kind in _BITWISE

    def _is_table(self, cell: Cell, width: int) -> bool:
        entries, address = cell.ports["A"], cell.ports["B"]
        return width == 1 and len(entries) == 1 << len(address) and {*entries} <= {"0", "1"}

    def _result(self, cell: Cell, low: int, width: int, branching: bool = False) -> Expression:
        """Some bits of an operator's result, whether they have a name or not."""
        if cell not in self.results and self._can_write(cell, low, width):
            return self._operation(cell, low, width, branching)
        if cell not in self.results:
            name = self.netlist.unique(self._name(cell))
            self.results[cell] = Net(name, [], name, self._part)
        net, needed = self.results[cell], low + width
        if cell.kind in _RIGHT_SHIFTS:
            needed = max(needed, len(cell.ports["A"]))
        if len(net.bits) < needed:
            net.bits = ["x"] * needed
            self.stale.add(net)
        return self._slice(net, low, width)

    def _operation(self, cell: Cell, low: int, width: int, branching: bool = False) -> Expression:
        self._depth += 1
        kind, high = cell.kind, low + width
        if kind in _COMPARISONS or kind in _REDUCTIONS or kind == "$logic_not":
            assert len(cell.ports["Y"]) == 1
            high = max(len(cell.ports.get(port, ())) for port in "AB")

        def operand(port: str) -> Expression:
            return self.read(_extended(cell, port, high)[low:high], branching=branching)

        if (known := _foregone(cell)) is not None:
            value = Expression(f"1'b{known:d}")
        elif kind == "$mux":
            value = _choice(self.read(cell.ports["S"], role="if"), operand("B"), operand("A"))
        elif kind in _RIGHT_SHIFTS and self._is_table(cell, width):
            name = f"TABLE_{len(self.tables)}"
            name = self.tables.setdefault(_constant(cell.ports["A"]), name)
            value = Expression(f"{name}[{self.read(cell.ports['B']).text}]")
        elif kind in (*_RIGHT_SHIFTS, "$shl"):
            assert not cell.signed("B")
            value = _shift(cell, operand("A"), self.read(cell.ports["B"]))
        elif "B" in cell.ports:
            value = _binary(cell, operand("A"), operand("B"))
        else:
            value = _unary(kind, operand("A"), high)
        self._depth -= 1
        return value


def _foregone(cell: Cell) -> bool | None:
    """The result of a comparison that no value can change. Linters object to those."""
    if cell.kind not in _ORDERS or cell.signed("A"):
        return None
    left, right = (
        [
            sum(
                1 << at
                for at, bit in enumerate(cell.ports[port])
                if bit == "1" or (most and bit != "0")
            )
            for most in (False, True)
        ]
        for port in "AB"
    )
    results = {_ORDERS[cell.kind](a, b) for a in left for b in right}
    return results.pop() if len(results) == 1 else None


def _choice(condition: Expression, then: Expression, otherwise: Expression) -> Expression:
    if condition.operator == "~":
        condition, then, otherwise = negated(condition), otherwise, then
    text = f"{condition.operand()} ? {then.operand('~')} : {otherwise.operand('~', '?')}"
    return Expression(text, "?", (condition, then, otherwise))


def _shift(cell: Cell, value: Expression, amount: Expression) -> Expression:
    if cell.kind == "$sshr" and cell.signed("A"):
        return Expression(f"$unsigned($signed({value.text}) >>> {amount.operand()})")
    operator = "<<" if cell.kind == "$shl" else ">>"
    return Expression(f"{value.operand()} {operator} {amount.operand()}", operator)


def _binary(cell: Cell, left: Expression, right: Expression) -> Expression:
    operator = (_BITWISE | _ARITHMETIC | _COMPARISONS)[cell.kind]
    if operator[0] in "<>" and cell.signed("A"):
        left, right = (Expression(f"$signed({side.text})") for side in (left, right))
    chained = [operator] if operator in ("&", "|", "^", "+") else []
    return Expression(f"{left.operand('~', *chained)} {operator} {right.operand('~')}", operator)


def _unary(kind: str, value: Expression, width: int) -> Expression:
    if kind == "$not" or (kind == "$logic_not" and width == 1):
        return negated(value)
    if kind == "$logic_not":
        return Expression(f"{value.operand()} == {width}'d0", "==")
    return Expression(f"{(_ARITHMETIC | _REDUCTIONS)[kind]}{value.operand()}", "unary")
