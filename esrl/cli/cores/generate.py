"""``esrl generate``."""

from pathlib import Path
from typing import Annotated

import typer

from esrl.cli.cores.synth import (
    DeviceOption,
    DontUseOption,
    LibertyOption,
    MacrosOption,
    MemoryStyleOption,
)
from esrl.cli.shared import common
from esrl.cli.shared.common import DesignArgument, JsonOption


def generate(
    design: DesignArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    image: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DESIGN",
            help="For a programmable core: one more table image, of this design's codes. "
            "May be repeated.",
        ),
    ] = None,
    liberty: LibertyOption = None,
    dont_use: DontUseOption = None,
    macros: MacrosOption = None,
    memory_style: MemoryStyleOption = None,
    device: DeviceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a core's Verilog, data sheet, test vectors, bench, C header and scripts."""
    from esrl.api import cores

    chosen = common.open_design(design)
    images = [common.open_design(source) for source in image or ()]
    with common.progress_bar() as progress:
        delivery = cores.generate(
            chosen,
            out,
            images=images,
            liberty=liberty,
            dont_use=dont_use or (),
            macros=macros,
            memory_style=memory_style,
            device=device,
            progress=progress,
        )
    core, files = delivery.core, delivery.files
    warn_of_backups(files)
    if as_json:
        common.print_json({"design": chosen.name, "top": core.top, "files": list(map(str, files))})
        return
    rows = ((path.relative_to(out), f"{path.stat().st_size:,}") for path in files)
    common.print_table(("File", "Bytes"), rows)
    common.stdout.print(f"Start with the data sheet, {out / core.top}.md", soft_wrap=True)


def warn_of_backups(files: list[Path]) -> None:
    from esrl.model.support.publish import BACKUP, backup_note
    from esrl.synth.mapping.kit import LIBERTY_FILE

    for path in files:
        if path.suffix == BACKUP:
            note = f"esrl: {backup_note(path)}"
            if path.name.startswith(LIBERTY_FILE):
                note += f". Every core in this folder now maps to the new {LIBERTY_FILE}"
            common.stderr.print(note, soft_wrap=True)
