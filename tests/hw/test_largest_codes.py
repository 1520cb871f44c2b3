"""Codes at the limits of a core: hundreds of columns, of rows and of rates."""

from pathlib import Path

import numpy as np
import pytest

import esrl
from esrl.hw.engines.schedule import compiler
from esrl.hw.settings.limits import MAX_ROWS
from esrl.hw.settings.pipeline import Pipeline
from esrl.model.codes.code import Code, edges_from_tables

INPUTS = Path(__file__).parents[1] / "inputs"


def tall_code(rows, info=12):
    """A rate for each row. Every row meets column 0, so nearly every layer stalls."""
    rng, shifts = np.random.default_rng(rows), np.full((rows, info + rows), -1)
    for row in range(rows):
        shifts[row, rng.choice(info, 2 if row else info, replace=False)] = 1
        shifts[row, [0, info + row]] = 0
    edges = edges_from_tables(shifts)
    return Code(
        name="tall", lifting_size=2, rows=rows, columns=info + rows, edges=edges, core_rows=1
    )


@pytest.mark.slow
def test_a_code_of_324_columns_gets_its_encoder():
    assert (
        "module esrl_encoder"
        in esrl.build_encoder(esrl.load_design(INPUTS / "wide324.toml")).verilog
    )


def test_the_work_for_a_schedule_grows_with_its_layers(monkeypatch):
    ports, make = [], compiler.write_port
    monkeypatch.setattr(compiler, "write_port", lambda *a: ports.append(make(*a)) or ports[-1])
    sizes = 32, MAX_ROWS
    for rows in sizes:
        assert compiler.compile_schedule(tall_code(rows), Pipeline(8)).period > 5 * rows
    few, many = (port.stretches_played / rows for port, rows in zip(ports, sizes, strict=True))
    assert many < 1.25 * few
