"""Where rebuildable results go, even with a read-only install and no writable home."""

import atexit
import os
import shutil
import stat
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

SETTING = "ESRL_CACHE"


def cache_root() -> Path:
    """``$ESRL_CACHE``, else a folder in the user's cache, else a private temporary one."""
    if chosen := os.environ.get(SETTING):
        return Path(chosen).resolve()
    home = _at_home("XDG_CACHE_HOME", ".cache", "esrl")
    return home.resolve() if home else _temporary()


def redirect_libraries() -> None:
    """Lend our cache to the libraries that could not write their own.

    Numba would refuse to define a cached kernel, and Matplotlib would warn and scan the fonts in
    every run. The settings go into the environment, so that worker processes have them too.
    """
    homeless = not _at_home("XDG_CACHE_HOME", ".cache", "")
    wanted = {
        "NUMBA_CACHE_DIR": homeless and not _writable(Path(__file__).parents[1] / "__pycache__"),
        "MPLCONFIGDIR": homeless or not _at_home("XDG_CONFIG_HOME", ".config", "matplotlib"),
        "YOWASP_CACHE_DIR": homeless,
    }
    for name in (name for name, needed in wanted.items() if needed and not os.environ.get(name)):
        with suppress(OSError):  # With no temporary folder either, the libraries say so.
            root = cache_root() if _writable(cache_root()) else _temporary()
            os.environ[name] = str(root / name.lower())
        if name == "NUMBA_CACHE_DIR" and "numba" in sys.modules:
            sys.modules["numba"].config.reload_config()


def _at_home(setting: str, default: str, name: str) -> Path | None:
    """A folder under one of the user's XDG folders, if it can be written."""
    folder = Path(os.environ.get(setting) or os.path.expanduser(f"~/{default}"), name)  # noqa: PTH111
    return folder if not folder.is_relative_to("~") and _writable(folder) else None


def _writable(folder: Path) -> bool:
    """Whether a folder can be written or made."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    return os.access(nearest, os.W_OK | os.X_OK) and nearest.is_dir()


@cache
def _temporary() -> Path:
    """It outlives the run if it is this user's alone: what it holds will be executed."""
    folder = Path(tempfile.gettempdir()).resolve() / f"esrl-cache-{os.getuid()}"
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o77:
            return folder
    folder = Path(tempfile.mkdtemp(prefix="esrl-cache-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
