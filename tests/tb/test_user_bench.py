"""The driver and the scoreboard that users put in their own benches, and their example."""

import subprocess
import sys
from pathlib import Path

import cocotb
import numpy as np
import pytest
from cocotb.clock import Clock
from cocotb.handle import Force, Release
from cocotb.triggers import ClockCycles
from cocotb_tools.runner import get_results, get_runner

import esrl
from esrl.hw.protocol.interface import Error
from esrl.model.codes.random_code import random_code

CODE = random_code(1, lifting_size=4, coupling_length=1)
DESIGN = esrl.Design(
    name="small", codes=(CODE,), rows=(3,), iterations=2, programmable=True, soft_output=True
)


async def started(dut):
    driver, scoreboard = (
        esrl.CoreDriver(dut, DESIGN, dut.clk, dut.rst),
        esrl.Scoreboard(dut, DESIGN),
    )
    dut.rst.value = 1
    Clock(dut.clk, 2).start(start_high=False)
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0
    await driver.load()
    channel = np.random.default_rng(0).integers(-32, 32, CODE.pruned(3).code_bits)
    return driver, scoreboard, channel


def fails_with(message):
    error = pytest.RaisesExc(AssertionError, match=f"esrl scoreboard: {message}")
    return cocotb.test(expect_error=(error,), timeout_time=20_000)


@cocotb.test(timeout_time=20_000)
async def frames_of_any_size_pass_and_a_reset_drops_one(dut):
    driver, scoreboard, channel = await started(dut)
    await driver.send(channel)
    await driver.source.wait()
    dut.rst.value = 1
    await ClockCycles(dut.clk, 1)
    dut.rst.value = 0
    await driver.load()
    await driver.send(channel)
    await driver.send(channel, iterations=0)
    await driver.send(channel[: len(channel) // 2], lifting_size=2)
    whole, refused, half = [await driver.receive() for _ in range(3)]
    await scoreboard.finish()
    code = CODE.pruned(3)
    model = esrl.Decoder(code, DESIGN.settings()).decode(
        code.depuncture(code.puncture(channel[None]))
    )
    assert whole.values.tolist() == model.posteriors[0].tolist() and scoreboard.frames == 3
    assert (refused.status.error, len(refused.values)) == (Error.BAD_FIELD, 0)
    assert (half.status.tag, len(half.values)) == (3, len(channel) // 2)


@cocotb.test()
async def bad_frames_are_refused_before_they_are_sent(dut):
    driver, _, channel = await started(dut)
    for values, fields, message in (
        (channel[1:], {}, "the frame has shape"),
        (channel * 2, {}, "signed integers from -32 to 31"),
        (channel / 2, {}, "signed integers from -32 to 31"),
        (channel, {"row": 3}, "no field row"),
        (channel, {"tag": 256}, "tag = 256 is out of range; use 0 to 255"),
        (channel, {"code": 1}, "code = 1 is out of range; use 0 to 0"),
    ):
        with pytest.raises(esrl.EsrlError, match=message):
            await driver.send(values, **fields)


@cocotb.test()
async def ports_that_are_not_the_designs_are_named(dut):
    other = esrl.load_design("tiny")
    for make, message in (
        (lambda: esrl.CoreDriver(dut, DESIGN, dut.clk, source="in"), "no port in_tdata"),
        (lambda: esrl.CoreDriver(dut, DESIGN, dut.clk, registers="bus"), "no port bus_awaddr"),
        (lambda: esrl.Scoreboard(dut, other), r"tdata has \d+ bits, and that of the design tiny"),
        (lambda: esrl.Scoreboard(dut, "tiny"), "'tiny' is no Design"),
        (lambda: esrl.CoreComponent("tiny"), "'tiny' is no Design"),
    ):
        with pytest.raises(esrl.EsrlError, match=message):
            make()


@fails_with("no frame has gone through")
async def a_test_with_no_frame_fails(dut):
    await (await started(dut))[1].finish()


async def with_a_port_stuck_at_0(dut, port):
    dut.m_axis_tdata.value = Release()
    driver, scoreboard, channel = await started(dut)
    port.value = Force(0)
    await driver.send(channel)
    await driver.source.wait()
    await scoreboard.finish()


@fails_with("frame 0: output beat 0 differs from the model")
async def a_wrong_output_fails(dut):
    await with_a_port_stuck_at_0(dut, dut.m_axis_tdata)


@fails_with("the core hangs: frame 0 is not out")
async def a_silent_core_fails(dut):
    await with_a_port_stuck_at_0(dut, dut.m_axis_tvalid)


@pytest.mark.slow
def test_the_cocotb_tests_above_pass(icarus, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    core, runner = esrl.build_decoder(DESIGN), get_runner("icarus")
    (tmp_path / "core.v").write_text(core.verilog)
    runner.build(sources=[tmp_path / "core.v"], hdl_toplevel=core.top, build_dir=tmp_path)
    assert get_results(runner.test("test_user_bench", core.top)) == (6, 0)


@pytest.mark.slow
def test_the_example_passes_under_plain_pytest_on_both_simulators(icarus, tmp_path):
    example = Path(__file__).parents[2] / "examples" / "receiver"
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "--basetemp", tmp_path]
    done = subprocess.run([*command, "-rP", "."], cwd=example, capture_output=True, text=True)
    assert "2 passed" in done.stdout and done.stdout.count("PASS=1 FAIL=0") == 2, done.stdout
