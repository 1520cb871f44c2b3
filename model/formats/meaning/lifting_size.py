"""The lifting size of a table: from the file, the options or a name, and never by a guess."""

from esrl.model.codes.code import MAX_LIFTING_SIZE
from esrl.model.codes.nr import LIFTING_SIZES
from esrl.model.formats.common.lifting_rules import chosen_size
from esrl.model.formats.common.request import lifting_size_in
from esrl.model.formats.common.tables import Contents, Table
from esrl.model.formats.meaning.doubts import PROTOGRAPH_ADVICE, may_count_edges, non_binary_hint
from esrl.model.formats.meaning.known import nr_graph, nr_names, nr_set
from esrl.model.support.errors import EsrlError

# These mean Z in many files, but the code's length or its number of checks in others.
_LIKELY_NAMES = ("p", "blocksize")
_POSSIBLE_NAMES = (*_LIKELY_NAMES, "L", "m", "q", "b")


def stated_size(contents: Contents) -> int | None:
    """The Z that the file states, or that its list of sizes leaves to choose."""
    sizes, wanted = contents.numbers("Z"), contents.request.options.lifting_size
    if len(sizes) < 2:
        return contents.number("Z", 1, MAX_LIFTING_SIZE)
    if wanted not in sizes:
        shown = ", ".join(map(str, sizes[:60]))
        raise EsrlError(f"{contents.settings['Z'][1]}: Z is {shown}; pick one with --lifting-size")
    return wanted


def named_size(contents: Contents) -> int | None:
    """The Z in the name of the sheet, the variable or the file."""
    request = contents.request
    names = request.part, request.sheet, request.plain_path.stem
    of_part, of_sheet, of_file = map(lifting_size_in, names)
    if not of_part and of_sheet and of_file and of_sheet != of_file:
        raise EsrlError(
            f"{contents.path} has Z = {of_sheet} in the sheet's name, but Z = {of_file} in the "
            "file's; choose with --lifting-size"
        )
    return of_part or of_sheet or of_file


def has_size(contents: Contents) -> bool:
    given = contents.request.options.lifting_size
    return bool("Z" in contents.settings or given or named_size(contents))


def lifting_of(contents: Contents, table: Table) -> tuple[int, str | None]:
    """Z, and the rule that fits the table's shifts to it."""
    request = contents.request
    rule = request.options.lifting_rule
    if own := stated_size(contents):
        size = chosen_size(own, request.options, contents.path)
    else:
        size = request.options.lifting_size or named_size(contents) or _likely_size(contents, table)
    if (sizes := nr_set(table.values)) and size in sizes:
        return size, rule or "modulo"
    if sizes and size in LIFTING_SIZES:
        other_set = (
            f"{contents.path}: 5G NR uses these shifts for Z = {', '.join(map(str, sizes))}, "
            f"and others for Z = {size}"
        )
        if rule is None and size <= table.values.max():
            graph = nr_graph(table.values)
            raise EsrlError(
                f"{other_set}; give one of those with --lifting-size, or use the name "
                f"nr-bg{graph}-z{size}"
            )
        request.notes.append(other_set)
    return size, rule


def _likely_size(contents: Contents, table: Table) -> int:
    largest = max(int(layer.max(initial=0)) for layer in (table.values, *table.more))
    scalars = {
        name: values[0] for name, (values, _) in contents.settings.items() if len(values) == 1
    }
    for name in _LIKELY_NAMES:
        if largest < scalars.get(name, 0) <= 1.5 * (largest + 1):
            return scalars[name]
    hints = [
        f"if {name} = {scalars[name]} is the size of a block, give --lifting-size {scalars[name]}"
        for name in _POSSIBLE_NAMES
        if scalars.get(name, 0) > largest
    ]
    size, rest = divmod(scalars.get("n", 0), table.values.shape[1])
    if size > largest and not rest:
        hints.append(f"if n = {scalars['n']} counts the code's bits, give --lifting-size {size}")
    if names := nr_names(table.values):
        size = min(names)
        hints = [f"these are the shifts of {names[size]}, which has --lifting-size {size}"]
    elif sizes := nr_set(table.values):
        hints = [f"these are the shifts of 5G NR for sizes such as --lifting-size {sizes[-1]}"]
    if not hints and may_count_edges(table):
        raise EsrlError(
            f"{contents.path} does not give the lifting size, and its small numbers may count the "
            f"edges of a protograph; {PROTOGRAPH_ADVICE}. If they are shifts, give "
            "--lifting-size Z and --lifting-rule modulo" + non_binary_hint(table)
        )
    advice = "; ".join(hints) or "give it with --lifting-size Z, or as a line or a variable Z"
    raise EsrlError(
        f"{contents.path} does not give the lifting size; {advice}{non_binary_hint(table)}"
    )
