"""The public face: what `import esrl` gives, and what it costs."""

import inspect
import re
import subprocess
import sys
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pytest

import esrl
from esrl.cli.reference import all_commands

# Users get these from a call and never make one, or set its fields through a file.
RESULTS = {"Code", "Core", "Decoded", "Design", "Point", "Proof", "EsrlError", "EsrlWarning"}
RESULTS |= {"MutantResult", "Pipeline", "Regression", "Synthesis", "Verification"}


def test_the_import_loads_no_heavy_library():
    code = "import sys, esrl; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "esrl" in done.stdout.split()
    assert not {"numba", "amaranth", "numpy"} & set(done.stdout.split())


@pytest.mark.parametrize("name", esrl.__all__)
def test_a_public_name_is_in_the_manual_and_describes_its_typed_parameters(name):
    manual = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")
    assert re.search(rf"`{name}\b", manual)
    public = getattr(esrl, name)
    assert inspect.getdoc(public)
    if name not in RESULTS:
        for parameter in inspect.signature(public).parameters.values():
            assert re.search(rf"^ +\**{parameter.name}:", inspect.getdoc(public), re.M), parameter
            assert parameter.annotation is not parameter.empty


def test_a_command_has_the_function_of_its_name_or_the_one_that_the_manual_gives():
    manual = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")
    table = manual.split("| Command | Function |\n| --- | --- |\n")[1].split("\n\n")[0]
    functions = {name: name for name in all_commands()}
    for row in table.splitlines():
        commands, names = (re.findall(r"`([a-z_ ]+)`", cell) for cell in row.split("|")[1:3])
        functions |= zip_longest(commands, names)
    assert functions.keys() == all_commands().keys()
    assert set(functions.values()) - {None} <= set(esrl.__all__)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda code: esrl.Encoder(code.name), "is no Code"),
        (lambda code: esrl.Decoder(code.name), "is no Code"),
        (lambda code: esrl.Link(esrl.load_design("tiny")), "is no Code"),
        (lambda code: esrl.tune(code.name), "is no Code"),
        (lambda code: esrl.map_columns(code.name, "16qam"), "is no Code"),
        (lambda code: esrl.explore("tiny"), "is no Design"),
        (lambda code: esrl.verify("tiny"), "is no Core"),
        (lambda code: esrl.prove(code), "is no Core"),
        (lambda code: esrl.mutate("tiny"), "is no Core"),
        (lambda code: esrl.synthesise(esrl.load_design("tiny")), "is no Core"),
        (lambda code: esrl.fit_to_device("tiny", "xc7z020"), "is no Core"),
        (lambda code: esrl.Workload(early_stop="no"), "use True or False"),
        (lambda code: esrl.Code.from_matrix(code.parity_check_matrix().T), "a row for each check"),
        (lambda code: esrl.Budget(whole_iterations="no"), "use True or False"),
        (lambda code: esrl.Budget(effort="1"), "use a number"),
        (lambda code: code.with_length(2.5), "length = 2.5; use a whole number"),
        (lambda code: code.pruned("4"), "rows = '4'; use a whole number"),
        (lambda code: code.puncture(np.zeros((2, 5))), r"has shape \(2, 5\)"),
        (lambda code: code.depuncture(np.zeros(5)), r"it sends \d+ bits"),
        (lambda code: esrl.DecoderSettings(iterations=2.5), "use a whole number"),
        (lambda code: esrl.Budget(cycles=float("inf")), "use a whole number"),
        (lambda code: esrl.failing_frames("absent.json"), "cannot read absent.json"),
    ],
)
def test_a_likely_slip_is_named(call, cause):
    with pytest.raises(esrl.EsrlError, match=cause):
        call(esrl.load_code("esrl-tiny-z7"))


def test_a_count_may_be_written_as_a_float():
    assert repr(esrl.StopRule(errors=np.int64(5), frames=1e2)) == "StopRule(errors=5, frames=100)"
