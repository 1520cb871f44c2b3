import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def missing(reason):
    """Skip for want of a tool, which CI installs and so must have."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    """The public test data beside the checkout. Where the folder exists, it must be whole."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("there is no ../shared; docs/architecture.md says where its files come from")
    return folder


@pytest.fixture(scope="session")
def transport_blocks(shared):
    """The format, transmission, bits and coded bits of each block that srsRAN coded."""
    import numpy as np

    from esrl import Transmission, TransportFormat

    def bits(text, count):
        return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))[:count]

    blocks = []
    for line in (shared / "nr" / "transport_blocks.txt").read_text().splitlines()[1:]:
        size, rate, *numbers, message, coded = line.split()
        version, order, layers, length, limit = map(int, numbers)
        form = TransportFormat(int(size), float(rate), limit or None)
        sent = Transmission(length, version, order, layers)
        blocks.append((form, sent, bits(message, form.size), bits(coded, length)))
    return blocks


class BbdevVector:
    """A code block of DPDK's bbdev. Its words are little-endian, and a byte's first bit highest."""

    def __init__(self, path):
        from esrl import CodeBlockFormat, Transmission

        parts = re.split(r"(\w+) *=", re.sub("#.*", "", path.read_text()))[1:]
        self.fields = {key: text.strip() for key, text in zip(parts[::2], parts[1::2], strict=True)}
        block = [int(self.fields[key]) for key in ("basegraph", "z_c", "n_filler", "n_cb")]
        self.form = CodeBlockFormat(*block, "24b" if "24B" in self.fields["op_flags"] else "none")
        self.sent = Transmission(*(int(self.fields[key]) for key in ("e", "rv_index", "q_m")))

    def data(self, key):
        words = re.findall(r"0x(\w+)", self.fields[key])
        return b"".join(int(word, 16).to_bytes(-(-len(word) // 2), "little") for word in words)

    def bits(self, key, count):
        import numpy as np

        return np.unpackbits(np.frombuffer(self.data(key), np.uint8))[:count]

    @property
    def llrs(self):
        import numpy as np

        return np.frombuffer(self.data("input0"), np.int8)[: self.sent.coded_bits]


@pytest.fixture(scope="session")
def bbdev(shared):
    """Gives the `BbdevVector` of a name such as ``ldpc_enc_v7813``."""
    return lambda name: BbdevVector(shared / "nr" / "bbdev" / f"{name}.data")


@pytest.fixture(scope="session")
def icarus():
    if shutil.which("iverilog") is None:
        missing("Icarus Verilog is not installed")


@pytest.fixture(scope="session")
def installed():
    """Gives the path of a program that the system supplies."""
    return lambda name: shutil.which(name) or missing(f"{name} is not installed")


@pytest.fixture(scope="session")
def tiny():
    """The decoder of the preset of that name."""
    from esrl.designs.catalog import load_design
    from esrl.hw.assembly.building import build_decoder

    return build_decoder(load_design("tiny"))


@pytest.fixture
def edited():
    """A core with the first match of a pattern replaced in one module."""

    def edit(core, module, pattern, replacement):
        text, count = re.subn(pattern, replacement, core.modules[module], count=1)
        assert count, f"{module} has no {pattern}"
        return replace(core, modules=core.modules | {module: text})

    return edit


@pytest.fixture
def esrl(capsys, monkeypatch):
    """Run the command in this process; returns (exit status, stdout, stderr)."""
    from esrl.cli.main import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["esrl", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return (stop.value.code or 0, *capsys.readouterr())

    return run
