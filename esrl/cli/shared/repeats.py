"""An option that takes one value keeps the last of several, and says so."""

from collections import Counter
from typing import Any

import typer
from typer.core import TyperGroup

from esrl.cli.shared.common import stderr


class WarningOfRepeats(TyperGroup):
    """A group that looks at each command's line first. Scripts may rely on the last value."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, command, words = super().resolve_command(ctx, args)
        if command is not None and not isinstance(command, TyperGroup):
            # A line that does not parse is left to the command's own parser to refuse.
            trial = typer.Context(command, parent=ctx, resilient_parsing=True)
            values, _, given = command.make_parser(trial).parse_args(list(words))
            option: Any
            for option, count in Counter(given).items():
                if count > 1 and not (option.multiple or option.is_flag):
                    stderr.print(
                        f"esrl: warning: {option.opts[0]} is given {count} times, and only its "
                        f"last value, {values[option.name]}, is used",
                        soft_wrap=True,
                    )
        return name, command, words
