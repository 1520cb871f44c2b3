"""Running a Yosys script on the Yosys that pyosys holds."""

import importlib.util
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from esrl.hw.tools.process import run_tool
from esrl.model.support.errors import EsrlError

# In a process of its own, since Yosys ends the process that it is in when it meets an error.
_DRIVER = """\
import sys
from pyosys import libyosys
libyosys.run_pass("script " + sys.argv[1], libyosys.Design())
"""


def run_yosys(script: Path, on_line: Callable[[str], None] | None = None) -> str:
    """Run a ``.ys`` file in its own folder, and return the log. Its name may hold no space."""
    if importlib.util.find_spec("pyosys") is None:
        raise EsrlError("Yosys is missing; install it with `pip install pyosys`")
    command = [sys.executable, "-P", "-c", _DRIVER, script.name]
    # Yosys hands ABC the names of its temporary files unquoted.
    env = None if re.fullmatch(r"[\w/.+-]*", tempfile.gettempdir(), re.ASCII) else {"TMPDIR": "."}
    what = f"Yosys ({script.name})"
    return run_tool(command, folder=script.parent, what=what, env=env, on_line=on_line)
