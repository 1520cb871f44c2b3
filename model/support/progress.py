"""How long work tells its caller where it stands."""

from collections.abc import Callable

Progress = Callable[[str, float | None], None]
"""Called with a stage's name and the fraction of it that is done, or None if unknown."""


def no_progress(stage: str, fraction: float | None) -> None:
    """The default listener."""
