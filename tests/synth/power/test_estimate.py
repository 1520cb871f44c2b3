"""The power of whole cores: its sums, its reply to the workload, and every kind of core."""

import json

import pytest

from esrl.hw.assembly.building import build_decoder, build_encoder
from esrl.hw.settings.design import Design
from esrl.model.codes.random_code import random_code
from esrl.model.support.errors import EsrlError
from esrl.synth.flow import synthesise
from esrl.synth.power.workload import Workload


@pytest.mark.slow
def test_the_command_gives_parts_that_add_up_at_the_cores_own_speed(esrl):
    status, out, _ = esrl("synth", "tiny", "--power", "--rows", 7, "--ebn0", 6, "--json")
    result = json.loads(out)
    power, rate = result["power"], result["throughput"][-1]
    assert status == 0 and (power["rows"], power["ebn0_db"], power["frame_errors"]) == (7, 6, 0)
    assert power["cycles_per_frame"] == rate["cycles_per_frame"]
    assert result["power_mw"] == pytest.approx(result["pj_per_bit"] * rate["gbps"])
    parts = [row[key] for row in power["blocks"] for key in row if key.endswith("_pj_per_bit")]
    assert sum(parts) == pytest.approx(result["pj_per_bit"]) and min(parts) >= 0
    assert {row["name"] for row in power["blocks"]} <= {row["name"] for row in result["blocks"]}


@pytest.mark.slow
def test_the_estimate_by_modules_is_within_15_percent_of_the_flat_netlists(small_core):
    parts, flat = (synthesise(small_core, flat=flat, power=True).figures for flat in (False, True))
    assert parts["pj_per_bit"] == pytest.approx(flat["pj_per_bit"], rel=0.15)
    # The memories are the same in both, and would hide a difference in the logic.
    logic = [f["pj_per_bit"] - f["power"]["total"]["access_pj_per_bit"] for f in (parts, flat)]
    assert logic[0] == pytest.approx(logic[1], rel=0.15)


@pytest.mark.slow
def test_noise_defeats_frames_and_an_early_stop_saves_energy(small_core):
    noisy, clean, stopped = (
        synthesise(small_core, power=Workload(ebn0_db=db, frames=8, early_stop=stop)).figures[
            "power"
        ]
        for db, stop in ((-5, False), (12, False), (12, True))
    )
    assert (noisy["frame_errors"], clean["frame_errors"]) == (8, 0)
    assert stopped["total"]["pj_per_bit"] < 0.7 * clean["total"]["pj_per_bit"]


@pytest.mark.slow
def test_a_programmable_core_with_a_window_and_soft_output_runs():
    code = random_code(1, lifting_size=4, coupling_length=4)
    settings = {"programmable": True, "window": 2, "soft_output": True, "stream_lanes": 3}
    core = build_decoder(Design(name="sliding", codes=(code,), **settings))
    result = synthesise(core, power=Workload(frames=4)).to_json()
    assert result["power"]["cycles_per_frame"] == result["throughput"][0]["cycles_per_frame"]
    assert result["pj_per_bit"] > 0


@pytest.mark.slow
def test_the_netlist_of_an_unrolled_core_keeps_its_gated_clocks_and_so_decodes():
    code = random_code(1, lifting_size=3, coupling_length=3)
    settings = {"architecture": "unrolled", "rows": (code.row_counts[0],), "iterations": 1}
    core = build_decoder(Design(name="pipeline", codes=(code,), **settings))
    result = synthesise(core, power=Workload(frames=4)).to_json()
    assert result["power"]["cycles_per_frame"] == result["throughput"][0]["cycles_per_frame"]
    assert result["power"]["total"]["clock_pj_per_bit"] > 0


@pytest.mark.slow
def test_an_encoder_runs_with_no_noise(tiny):
    with pytest.raises(EsrlError, match="not for an encoder"):
        synthesise(build_encoder(tiny.design), power=Workload(ebn0_db=3))
    power = synthesise(build_encoder(tiny.design), power=True).figures["power"]
    assert power["ebn0_db"] is None and power["total"]["clock_pj_per_bit"] > 0
    assert power["total"]["access_pj_per_bit"] == 0


@pytest.mark.slow
def test_a_netlist_that_decodes_wrongly_gives_no_power(small_core, edited):
    with pytest.raises(EsrlError, match="differs from the model"):
        synthesise(edited(small_core, "esrl_lane", r" \+ ", " - "), power=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--power", "--rows", 3), "no rate with 3 rows; use one of 4, 5, 6, 7"),
        (("--power", "--frames", 0), "1 to 1000 frames"),
        (("--power", "--ebn0", "nan"), "Eb/N0 is nan"),
        (("--power", "--target", "xilinx"), "for the target asic"),
        (("--ebn0", 3), "need --power"),
        (("--power", "--encoder", "--ebn0", 3), "not for an encoder"),
    ],
)
def test_a_bad_workload_is_refused(esrl, options, message):
    status, _, error = esrl("synth", "tiny", *options)
    assert status and message in " ".join(error.split())
