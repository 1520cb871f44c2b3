"""Codes and designs by shipped name or by file."""

from pathlib import Path
from typing import Any

from esrl.designs.families import STORED, named_code, unknown_name
from esrl.hw.settings.design import Design, usual_iterations
from esrl.hw.settings.design_file import read_design
from esrl.model.codes.code import Code
from esrl.model.formats.common.lifting_rules import relifted
from esrl.model.formats.common.options import CodeOptions
from esrl.model.formats.dispatch import read_code
from esrl.model.support.errors import EsrlError

DATA = Path(__file__).parent


def shipped_codes() -> list[str]:
    """The names of the codes that are stored as profiles."""
    return list(STORED.members)


def load_code(
    source: str | Path,
    folder: Path = Path(),
    *,
    variable: str | None = None,
    lifting_size: int | None = None,
    lifting_rule: str | None = None,
    puncture: Any = (),
    shorten: int | None = None,
    length: int | None = None,
) -> Code:
    """A shipped code, or the one in a file.

    A file that probably means something else than it says gives an `EsrlWarning`.

    Args:
        source: A name that ``esrl list`` shows, or a file.
        folder: Where a relative path counts from.
        variable: The variable, struct field (``code.H``), sheet, entry or column to read.
        lifting_size: Z, where the file has none or holds several.
        lifting_rule: ``"modulo"`` or ``"floor:Z0"`` for shifts that were given for a larger
            size Z0; ``"from-one"`` if they count from 1, and 0 is an empty block.
        puncture: The code bits A to B - 1 that are not sent, as ``"A:B"``, ``(A, B)`` or a range,
            or a list of such. They are bits of the whole chain, or of each block of a block code.
        shorten: How many of the last message bits are zeros, and are not sent.
        length: Batches, L; for a block code, blocks side by side.
    """
    options = CodeOptions(variable, lifting_size, lifting_rule, puncture, shorten)
    code = named_code(source) if isinstance(source, str) else None
    if code is None:
        if not (path := Path(folder) / source).exists():
            raise unknown_name(path, str(source))
        code = read_code(path, options, length)
    elif options.variable:
        raise EsrlError(f"{code.name} is no file, so --variable has nothing to choose")
    else:
        _refuse_other_member(code, options)
        code = relifted(code, options)
        code = code if length is None else code.with_length(length)
    if not (options.puncture or options.shorten):
        return code
    length = code.coupling_length
    code = code if code.coupling_width else code.with_length(1)
    if options.puncture:
        code = code.with_punctured(options.punctured_ranges(code.code_bits))
    if options.shorten:
        from esrl.model.encoding import shortening  # It loads the compiled encoder.

        code = shortening.shorten(code, options.shorten)
    if options.puncture and code.sent_bits < code.info_bits:
        raise EsrlError(
            f"--puncture leaves {code.sent_bits} bits of {code.name} to be sent, "
            f"which cannot carry its {code.info_bits}; it names the bits that are left out"
        )
    return code.with_length(length)


def _refuse_other_member(code: Code, options: CodeOptions) -> None:
    """No rule makes a family's code of one size from that of another, so point to its name."""
    name = code.name.replace(f"-z{code.lifting_size}", f"-z{options.lifting_size}")
    if options.lifting_size and not options.lifting_rule and name != code.name and named_code(name):
        raise EsrlError(
            f"{code.name} has Z = {code.lifting_size}; for --lifting-size {options.lifting_size}, "
            f"use the name {name}"
        )


def presets() -> dict[str, Path]:
    """The file of each shipped design."""
    return {path.stem: path for path in sorted((DATA / "presets").glob("*.toml"))}


def load_design(
    source: str | Path,
    *,
    variable: str | None = None,
    lifting_size: int | None = None,
    lifting_rule: str | None = None,
    puncture: Any = (),
    shorten: int | None = None,
) -> Design:
    """A preset, a TOML design file, or a code with the default settings.

    Args:
        source: A preset's name, a design file, or what `load_code` takes.
        variable: As in `load_code`. Each of these takes the place of a design file's own key.
        lifting_size: As in `load_code`.
        lifting_rule: As in `load_code`.
        puncture: As in `load_code`; an unrolled core can leave out whole columns only.
        shorten: As in `load_code`, with the same limit.
    """
    given = CodeOptions(variable, lifting_size, lifting_rule, puncture, shorten).given()
    if isinstance(source, str):
        source = presets().get(source.strip().lower(), source)
    if Path(source).suffix.lower() == ".toml":
        return read_design(Path(source), load_code, given)
    if isinstance(source, str) and not Path(source).exists() and named_code(source) is None:
        raise unknown_name(Path(source), source, presets())
    code = load_code(source, **given)
    return Design(name=code.name, codes=(code,), iterations=usual_iterations([code]))
