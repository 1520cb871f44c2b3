"""Tables as text or CSV: settings such as ``Z = 27``, and tables under their names or titles."""

import difflib
import re
from bisect import bisect_left
from dataclasses import dataclass, field, replace

import numpy as np

from esrl.model.codes.code import Code
from esrl.model.formats.common.request import Request, UnknownFormError, lifting_size_in, listed
from esrl.model.formats.common.tables import (
    OWN_SETTINGS,
    TABLE_NAMES,
    Table,
    check_table_size,
    describe,
    setting_name,
)
from esrl.model.formats.meaning.workspace import Workspace
from esrl.model.formats.text.cells import MAX_TABLE_LINES, Row, make_table, split_rows
from esrl.model.formats.text.layout import ASSIGNED, side_by_side, unwrapped
from esrl.model.formats.text.numbers import (
    COMMENT,
    DASHES,
    NUMBER,
    number_lines,
    refuse,
    split_lines,
    whole_number,
)
from esrl.model.formats.text.statements import Effect, effect_on_literal, effects, rule_hint
from esrl.model.formats.text.sums import Notation
from esrl.model.formats.text.titles import is_series, odd_title, without_titled
from esrl.model.support.errors import EsrlError

MAX_TABLES = 1000
MAX_LINE_BYTES = 16 << 20

_PADDING = ' \t,;"'
_SETTING = re.compile(r'([^\W0-9][\w ]{0,24}?)[\s"]*([=:,;\t]|\s(?=[0-9])|$)(.*)', re.DOTALL)
_NEXT_SETTING = re.compile(r"(?<=[0-9])[,;\s]++(?=[^\W0-9]\w{0,24} ?=)")
_LABEL = re.compile(r'(\w{1,32})[\s"]*(?:[=:]|$)(.*)', re.DOTALL)
# As in `Hb = [`, `self.base = np.array([` and `const int H[12][24] = {`.
_ASSIGNMENT = re.compile(
    r"[\w .:]{0,64}?\b([^\W0-9]\w{0,63}+)(?:\[\w{0,32}\]){0,3}"
    r" ?[=:] *+(?:([\w.]{1,32})\( ?)?([\[{].*)",
    re.DOTALL,
)
_FIELD = re.compile(r"\s*+(\w{1,64})\.\w{1,64} ?=")
_BARE_ARRAY = re.compile(r"^\s*+(?=(?:np\.|numpy\.)?array\(\[)")
# MATLAB's mark for a line that goes on. Words after it are a comment.
_CONTINUED = re.compile(r"\.\.\.(?:\s*+$|\s*+[^\W0-9])")
_OPENING = re.compile(rf"{ASSIGNED}(?:[\[{{]|\.\.\.)")
_DECLARATION = re.compile(r"\s*+(?:#\s*+define\b|[\w ]{0,40}\b(?:const|u?int\w*+|unsigned)\b)")
_LIFTING_SIZE = re.compile(
    r"\b(?:Zc? ?[=:] ?|define[ \t]+Zc?[ \t]+)([0-9]+)(?![.,]?\w)", re.IGNORECASE
)

_Sizes = list[tuple[int, tuple[int, ...]]]


@dataclass(eq=False)
class _Section:
    """``depth`` counts the open brackets of an assignment; ``end`` is the line that ended it.

    ``function`` is the one around its literal, and ``effects`` has the first line of each.
    ``struct`` is the ``code`` of ``code.H = [``.
    """

    name: str
    rows: list[Row] = field(default_factory=list)
    depth: int = 0
    end: int = 0
    bracketed: bool = False
    titles: Row | None = None
    function: str = ""
    struct: str = ""
    effects: dict[Effect, int] = field(default_factory=dict)


def read_sections(text: str, request: Request) -> Workspace:
    """The tables and settings in a text."""
    return _Reader(request).read(text)


class _Reader:
    def __init__(self, request: Request) -> None:
        self.path, self.workspace = request.path, Workspace(request)
        self.sections = [_Section("")]
        self.sizes: _Sizes = []
        self.mentions: _Sizes = []
        self.declarations: set[int] = set()
        self.structs: dict[int, str] = {}
        self.literals: dict[str, list[_Section]] = {}
        self.titles: Row | None = None
        self.cells = 0

    def read(self, text: str) -> Workspace:
        notation, held = Notation(text), list[str]()
        lines, comments = self._split(text)
        for number, (line, comment) in enumerate(zip(lines, comments, strict=True), 1):
            self._note_sizes(self.mentions, comment, number)
            in_literal = held or self.sections[-1].depth or _OPENING.search(line)
            if in_literal and (mark := _CONTINUED.search(line)):
                line = line[: mark.start()]
                if not line.rstrip().endswith((";", "[")) and number < len(lines):
                    held.append(line)
                    continue
            line, held = " ".join([*held, line]), []
            if self.sections[-1].depth or not self._statements(line, number):
                self._line(line, number, notation)
        return self._finish(lines)

    def _split(self, text: str) -> tuple[list[str], list[str]]:
        """The lines with each row on one of them, and the comment of each line."""
        lines, comments = [], []
        for number, line in enumerate(split_lines(text, self.path, MAX_TABLE_LINES), 1):
            if len(line) > MAX_LINE_BYTES:
                raise refuse(
                    self.path, number, f"past the limit of {MAX_LINE_BYTES >> 20} MiB a line"
                )
            if _DECLARATION.match(line):
                self.declarations.add(number)
            if struct := _FIELD.match(line):
                self.structs[number] = struct[1]
            line, *comment = COMMENT.split(line.translate(DASHES), 1)
            lines.append(_BARE_ARRAY.sub("array = ", line))
            comments.append("".join(comment))
        return side_by_side(unwrapped(lines), self.path), comments

    def _line(self, line: str, number: int, notation: Notation) -> None:
        parts = _NEXT_SETTING.split(line, 16)
        taken = [self._setting(part, number) for part in parts]
        if any(taken):
            self._note_sizes(self.mentions, line, number)
            # A table may start after the settings, as in `Z = 27; Hb = [`.
            if taken[-1] or not _ASSIGNMENT.fullmatch(line := parts[-1]):
                return
        self._rows(notation.plain(self._after_name(line, number)), number)

    def _statements(self, line: str, number: int) -> bool:
        """Note what a line does to the tables above it, and tell whether it changes one."""
        acts = self.literals and re.search(r"[=(+]|--|del ", line)
        found = list(effects(line, self.literals)) if acts else []
        for name, effect in found:
            for section in self.literals[name]:
                section.effects.setdefault(effect, number)
        return any(
            effect is Effect.CHANGES and self.literals[name][-1].rows for name, effect in found
        )

    def _note_sizes(self, sizes: _Sizes, text: str, number: int) -> None:
        for size in _LIFTING_SIZE.findall(text)[:4]:
            self._add_size(sizes, (whole_number(size, self.path, number),), number)

    def _add_size(self, sizes: _Sizes, values: tuple[int, ...], number: int) -> None:
        """Another lifting size ends a table that has no name."""
        section = self.sections[-1]
        changed = sizes and sizes[-1][1] != values and (sizes is self.sizes or not self.sizes)
        if changed and section.rows and not section.name:
            section.end = section.end or number
        sizes.append((number, values))

    def _setting(self, line: str, number: int) -> bool:
        """Take ``name = numbers``. A misspelt name is an error; any other line is no setting."""
        match = _SETTING.fullmatch(" ".join(line.strip(_PADDING).split()))
        if not match:
            return False
        key, place = setting_name(match[1]), f"{self.path}, line {number}"
        words = re.findall(r'[^\s,;="\[\]]+', re.split(r" \(\D", match[3])[0])
        numeric = bool(words) and all(NUMBER.fullmatch(word) for word in words)
        assigned = match[2] == "="
        if key not in OWN_SETTINGS.values():
            typed = match[1].lower().replace(" ", "_")
            if assigned and (near := difflib.get_close_matches(typed, OWN_SETTINGS, 1, 0.75)):
                reason = f"there is no setting {match[1]!r}; did you mean {near[0]}?"
                raise refuse(self.path, number, reason)
            scalar = match[2] in "=:" and re.fullmatch(r"[0-9]{1,9}", match[3].strip(_PADDING))
            if scalar:
                self.workspace.add_numbers((key,), [int(scalar[0])], place)
            # `P = 31` is a size, not a table. Any other such line is a title too.
            return bool(scalar) and key.upper() in TABLE_NAMES
        if key == "L" and not all(re.fullmatch(r"[0-9]+([.,]0*)?", word) for word in words):
            return False
        if not assigned and not numeric:
            return False
        values = [whole_number(word, self.path, number) for word in words if word.lower() != "none"]
        if key == "Z":
            self._add_size(self.sizes, tuple(values), number)
        else:
            self.workspace.add_numbers((key,), values, place)
        return True

    def _after_name(self, line: str, number: int) -> str:
        """Start a table if the line names one, and leave the part of the line that holds rows."""
        section = self.sections[-1]
        assignment = _ASSIGNMENT.fullmatch(line.strip(_PADDING))
        label = assignment or _LABEL.fullmatch(line.strip(_PADDING))
        if label and label[1].upper() in TABLE_NAMES:
            if any(other.name == label[1].upper() for other in self.sections) and not assignment:
                raise refuse(self.path, number, f"a second table named {label[1].upper()}")
            section = self._start(label[1].upper(), number)
        elif assignment and (section.rows or section.name not in TABLE_NAMES):
            section = self._start(assignment[1], number)
        if label and (assignment or label[1].upper() in TABLE_NAMES):
            line = label.groups()[-1]
        if assignment:
            section.function, section.struct = assignment[2] or "", self.structs.get(number, "")
            self.literals.setdefault(assignment[1], []).append(section)
        if assignment or section.depth:
            section.bracketed = True
            for bracket in re.finditer(r"[\[\]{}]", line):
                section.depth += 1 if bracket[0] in "[{" else -1
                if not section.depth and not line[bracket.end() :].lstrip(" ,;").startswith("["):
                    section.end, rest = number, line[bracket.end() :]
                    if effect := effect_on_literal(section.function, rest):
                        section.effects.setdefault(effect, number)
                    self._statements(rest, number)
                    return line[: bracket.end()]
            section.depth = max(section.depth, 0)
        return line

    def _start(self, name: str, number: int) -> _Section:
        if len(self.sections) > MAX_TABLES:
            raise refuse(self.path, number, f"more tables than the limit of {MAX_TABLES}")
        self.sections.append(_Section(name))
        return self.sections[-1]

    def _rows(self, line: str, number: int) -> None:
        for row in split_rows(line, self.path, number):
            section = self.sections[-1]
            if not row.is_data:
                if any(character.isalnum() for character in row.text[:1000]):
                    self._note_sizes(self.mentions, row.text, number)
                    if section.rows and not section.end:
                        section.end = number
                    self.titles = row
                continue
            if 0 < section.end < number:
                reason = "text amid a table's rows; mend it, or start the line with #"
                if section.depth or (section.name and not section.bracketed):
                    raise refuse(self.path, section.end, reason)
                self.workspace.advice = (
                    self.workspace.advice or f", or see line {section.end}: {reason}"
                )
                section = self._start("", number)
            if not section.rows:
                section.titles = self.titles
            self.titles = None
            section.rows.append(row)
            self.cells += len(row.cells)
            check_table_size(1, self.cells // len(TABLE_NAMES), self.path)

    def _finish(self, lines: list[str]) -> Workspace:
        workspace, sections = self.workspace, [s for s in self.sections if s.rows]
        unnamed = [section for section in sections if not section.name]
        for section in sections:
            name = section.name
            if not name and len(sections) > 1:
                name = str(unnamed.index(section) + 1)
            if (name,) in workspace.tables:
                name += f"-{sum(s.name == name for s in sections[: sections.index(section)]) + 1}"
            try:
                self._weigh_effects(section, name, lines)
                table = self._table(section, name)
            except EsrlError as fault:
                shape = len(section.rows), max(len(row.cells) for row in section.rows)
                table = Table(section.name, self.path, np.broadcast_to(2, shape))
                workspace.faults[name,] = fault
            workspace.tables[name,] = table
            if section.struct:
                workspace.structs.setdefault(section.struct, []).append((name,))
        if len(workspace.structs) > 1:
            workspace.advice = f", or one of the structs {listed(workspace.structs)}"
        starts = [section.rows[0].line for section in sections]
        sizes = self.sizes or self._live_mentions(starts)
        self._place_sizes(self._outside_structs(sizes), starts)
        workspace.unknown_form = self._unknown_form(sections)
        return workspace

    def _table(self, section: _Section, name: str) -> Table:
        rows, titles = without_titled(section.rows, section.titles)
        table = make_table(section.name, rows, self.path)
        if len(titles) == table.values.shape[1] and (odd := odd_title(titles)):
            self.workspace.doubts.setdefault(
                (name,),
                f"{self.path}: the column {odd!r} is read as shifts, though its title is unlike "
                "the others; delete the column, or give it a title like theirs",
            )
        return replace(table, titled=is_series(titles))

    def _unknown_form(self, sections: list[_Section]) -> UnknownFormError | None:
        """Lines of unequal length, in a file with no sign of being a table: no name, Z or -1."""
        workspace, request = self.workspace, self.workspace.request
        sized = request.options.lifting_size or lifting_size_in(self.path.name)
        if request.variable or sized or workspace.numbers or any(s.name for s in sections):
            return None
        rows = [row for section in sections for row in section.rows]
        widths = {row.width for row in rows}
        has_header = len(sections) > 1 and len(sections[0].rows) == 1
        if len(widths) < 2 or not (workspace.faults or has_header):
            return None
        cells = {cell for row in rows for cell in row.cells if cell}
        if any(cell[0] in "-." for cell in cells) or cells <= {"0", "1"}:
            return None
        return UnknownFormError(
            f"{self.path} is in no form that is known: it gives no lifting size, and its lines "
            f"have from {min(widths)} to {max(widths)} numbers"
        )

    def _outside_structs(self, sizes: _Sizes) -> _Sizes:
        """Give each Z that is a struct's field to that struct's tables, and return the others."""
        structs, others = self.workspace.structs, []
        for line, values in sizes:
            if len(structs) > 1 and self.structs.get(line) in structs:
                for key in structs[self.structs[line]]:
                    self.workspace.add_numbers((*key, "Z"), values, f"{self.path}, line {line}")
            else:
                others.append((line, values))
        return others

    def _weigh_effects(self, section: _Section, name: str, lines: list[str]) -> None:
        """Refuse a table that the script changes, unless a lifting rule may stand for that."""
        workspace = self.workspace
        for effect, line in section.effects.items():
            said = f"{self.path}, line {line}: this statement {effect.value} {section.name}"
            # After a function's result has taken the name, it may be another table's.
            certain = effect is Effect.CHANGES and (name,) not in workspace.doubts
            if certain and not workspace.request.options.lifting_rule:
                raise EsrlError(
                    f"{said}, and scripts are not run; run it, and save the finished table as "
                    f".mat, .npy or CSV{rule_hint(lines[line - 1])}"
                )
            notes = workspace.sources if effect is Effect.BUILDS_ANOTHER else workspace.doubts
            note = f"{said}, and scripts are not run; {section.name} is read as written"
            notes.setdefault((name,), note)

    def _live_mentions(self, starts: list[int]) -> _Sizes:
        """Beside a declaration such as ``#define Z 27``, a Z in a comment is only a remark."""
        declared = {
            bisect_left(starts, line) for line, _ in self.mentions if line in self.declarations
        }
        settled = declared | {len(starts)} if declared else declared
        return [
            (line, values)
            for line, values in self.mentions
            if line in self.declarations or bisect_left(starts, line) not in settled
        ]

    def _place_sizes(self, sizes: _Sizes, starts: list[int]) -> None:
        """One Z holds for all tables. Of several, each holds for those that follow it."""
        keys = list(self.workspace.tables)
        one_each = len({values for _, values in sizes}) > 1 and bool(starts)
        one_each = one_each and sizes[0][0] <= starts[0] and sizes[-1][0] <= starts[-1]
        for index, (line, values) in enumerate(sizes):
            place = f"{self.path}, line {line}"
            if not one_each:
                self.workspace.add_numbers(("Z",), values, place)
                continue
            stop = sizes[index + 1][0] if index + 1 < len(sizes) else starts[-1] + 1
            first = int(np.searchsorted(starts, line))
            for key in keys[first : max(int(np.searchsorted(starts, stop)), first + 1)]:
                self.workspace.add_numbers((*key, "Z"), values, place)


def tables_text(code: Code, separator: str) -> str:
    """The settings, then each table under its name."""
    settings, tables = describe(code)
    text = "".join(
        f"{name} = {' '.join(map(str, values)) or 'none'}\n" for name, values in settings.items()
    )
    for name, table in tables.items():
        text += f"\n{name}\n{number_lines(table.tolist(), separator)}"
    return text
