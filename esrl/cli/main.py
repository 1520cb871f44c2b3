"""The entry point: the list of commands, and errors turned into one line."""

import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from esrl import __version__
from esrl.cli.codes.analyze import analyze
from esrl.cli.codes.coding import decode, encode
from esrl.cli.codes.construct import construct
from esrl.cli.codes.export import export
from esrl.cli.codes.lift import lift
from esrl.cli.codes.nr import nr
from esrl.cli.codes.tune import tune
from esrl.cli.cores.explore import explore
from esrl.cli.cores.generate import generate
from esrl.cli.cores.mutate import mutate
from esrl.cli.cores.prove import prove
from esrl.cli.cores.regress import regress
from esrl.cli.cores.run import run
from esrl.cli.cores.synth import synth
from esrl.cli.cores.verify import verify
from esrl.cli.doctor import doctor
from esrl.cli.links.bench import bench
from esrl.cli.links.compare import compare
from esrl.cli.links.floor import floor
from esrl.cli.links.harq import harq
from esrl.cli.links.mapping import map_
from esrl.cli.links.plot import plot
from esrl.cli.links.simulate import simulate
from esrl.cli.links.study import study
from esrl.cli.listing import list_
from esrl.cli.shared.code_options import with_code_options
from esrl.cli.shared.common import stderr, warnings_shown
from esrl.cli.shared.outputs import with_guarded_files
from esrl.cli.shared.repeats import WarningOfRepeats
from esrl.hw.tools.process import end_tools
from esrl.model.support.errors import EsrlError

app = typer.Typer(
    cls=WarningOfRepeats,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"esrl {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the release.")
    ] = False,
) -> None:
    """LDPC codes from idea to verified hardware."""


# Commands import their work lazily, so that --help answers at once.
COMMANDS: list[Callable[..., None]] = [
    run,
    generate,
    verify,
    synth,
    explore,
    regress,
    mutate,
    prove,
    construct,
    lift,
    tune,
    map_,
    analyze,
    export,
    simulate,
    floor,
    plot,
    harq,
    compare,
    study,
    encode,
    decode,
    bench,
    list_,
    doctor,
]
for command in COMMANDS:
    app.command(command.__name__.rstrip("_"))(with_guarded_files(with_code_options(command)))
for entry in nr.registered_commands:
    entry.callback = entry.callback and with_guarded_files(entry.callback)
app.add_typer(nr, name="nr", cls=WarningOfRepeats)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings_shown():
            app()
    except (EsrlError, OSError) as error:
        stderr.print(f"esrl: {error}", soft_wrap=True)
        sys.exit(1)
    except MemoryError:
        stderr.print("esrl: out of memory")
        sys.exit(1)
    finally:
        end_tools()


if __name__ == "__main__":
    main()
