from dataclasses import dataclass, replace

import numpy as np
import pytest

import esrl
from esrl.model.codes.random_code import random_code
from esrl.model.decoding.check_rules import RULES, MinSum, OffsetMinSum, check_rule
from esrl.model.decoding.reference import check_messages, decode_reference
from esrl.tb.formal.arithmetic import prove_arithmetic


@pytest.fixture(autouse=True)
def own_rules():
    """A rule that a test defines is forgotten after it."""
    known = dict(RULES)
    yield
    for name in RULES.keys() - known.keys():
        del RULES[name]


def three_minima():
    @dataclass(frozen=True)
    class ThreeMinima(esrl.CheckRule):
        name = "three-minima"
        minima = 3
        most: float = 2

        def correct(self, numbers, least, second, third):
            most = numbers.steps(self.most)
            near_second = numbers.less(most, numbers.scaled(numbers.less(second, least), 8))
            near_third = numbers.less(most, numbers.scaled(numbers.less(third, second), 8))
            return numbers.less(least, near_second), numbers.less(second, near_third)


@pytest.mark.parametrize("offset", [0, 1, 5])
def test_offset_min_sum_is_the_textbook_rule(offset):
    inputs = np.random.default_rng(offset).integers(-60, 60, (5, 300))
    messages = check_messages(inputs, 9, check_rule(f"offset-min-sum:{offset}"), esrl.FixedPoint())
    for edge, message in enumerate(messages):
        others = np.delete(inputs, edge, axis=0)
        size = np.clip(abs(others).min(axis=0) - offset, 0, 31)
        assert np.array_equal(message, np.where(others < 0, -1, 1).prod(axis=0) * size)


@pytest.mark.parametrize("rule", ["offset-min-sum:1", "offset-min-sum:16", "three-minima:3"])
def test_the_kernel_equals_the_reference(rule):
    three_minima()
    for seed in range(8):
        rng, bits = np.random.default_rng(seed), 3 + seed % 5
        code = random_code(seed, lifting_size=7 + 20 * seed, density=0.1 + seed / 10)
        fixed = esrl.FixedPoint(channel_bits=bits, message_bits=bits, posterior_bits=8)
        settings = esrl.DecoderSettings(check_rule=rule, fixed_point=fixed)
        channel = rng.integers(-fixed.channel_max // 2, fixed.channel_max, (3, code.code_bits))
        channel[0] = rng.integers(-128, 128, code.code_bits)
        tuned = esrl.Decoder(code, settings).decode(channel).posteriors
        assert np.array_equal(tuned, decode_reference(code, channel, settings).posteriors)


@pytest.mark.slow
def test_a_step_is_a_quarter_of_an_llr_in_floating_point():
    code = esrl.load_code("nr-bg2-z9").pruned(4)
    channel = np.random.default_rng(1).integers(-2, 6, (4, code.code_bits))
    wide = esrl.FixedPoint(message_bits=7)
    fixed = esrl.DecoderSettings(check_rule="offset-min-sum:1", iterations=1, fixed_point=wide)
    steps = esrl.Decoder(code, fixed).decode(channel).posteriors
    llrs = esrl.Decoder(code, replace(fixed, algorithm="nms")).decode(channel / 4).posteriors
    assert np.array_equal(steps, 4 * llrs) and not np.array_equal(steps, channel)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rule", ["offset-min-sum:3", "corrected-min-sum:3:4:12:14", "three-minima:5"]
)
def test_the_arithmetic_of_the_verilog_is_proven(rule):
    three_minima()
    from esrl.hw.assembly.building import architecture_of

    design = replace(esrl.load_design("tiny"), check_rule=rule)
    proofs = list(prove_arithmetic(architecture_of(design)))
    assert any(rule in proof.claim for proof in proofs)
    assert [proof.name for proof in proofs if proof.counterexample] == []


@pytest.mark.slow
def test_the_verilog_of_offset_min_sum_equals_the_model(tiny):
    core = esrl.build_decoder(replace(tiny.design, check_rule="offset-min-sum"))
    assert core.verilog != tiny.verilog
    assert esrl.verify(core, frames=6).failures == []


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"check_rule": "minsum"}, "use min-sum, offset-min-sum, corrected"),
        ({"check_rule": "offset-min-sum:x"}, "offset-min-sum:OFFSET"),
        ({"check_rule": "min-sum:1"}, "write it as min-sum"),
        ({"check_rule": "offset-min-sum:nan"}, "use 0 to 16"),
        ({"check_rule": "offset-min-sum:0.5"}, "whole numbers"),
        ({"check_rule": "offset-min-sum", "scale": 0.75}, "has no scale"),
        ({"check_rule": "offset-min-sum", "algorithm": "sp"}, "use fixed or nms"),
        ({"check_rule": "sum-product"}, "floating point only"),
    ],
)
def test_a_rule_that_cannot_run_is_refused(settings, cause):
    with pytest.raises(esrl.EsrlError, match=cause):
        esrl.DecoderSettings(**settings)


def test_a_checkpoint_tells_rules_apart_in_both_directions(esrl, tmp_path):
    run = "simulate", "esrl-tiny-z7", "--ebn0", 2, "--frames", 50, "--workers", 1, "--checkpoint"
    offset = "--check-rule", "Offset_Min_Sum"
    assert esrl(*run, tmp_path / "a.json")[0] == esrl(*run, tmp_path / "b.json", *offset)[0] == 0
    assert esrl(*run, tmp_path / "b.json", "--check-rule", "offset-min-sum:2")[0] == 0
    assert "check_rule: the default there" in esrl(*run, tmp_path / "a.json", *offset)[2]
    assert "offset-min-sum:2 there" in esrl(*run, tmp_path / "b.json")[2]


def test_a_subclass_with_no_name_gets_its_own_and_replaces_nothing():
    class HalvedMinSum(MinSum):
        def shrink(self, numbers, size, scale):
            return numbers.scaled(size, 8)

    assert type(esrl.DecoderSettings().rule) is MinSum
    settings = esrl.DecoderSettings(check_rule=HalvedMinSum())
    assert settings.check_rule == "halved-min-sum" and type(settings.rule) is HalvedMinSum
    with pytest.raises(esrl.EsrlError, match="would take the place of the rule min-sum"):
        type("Mine", (MinSum,), {"name": "Min_Sum"})


@pytest.mark.parametrize("spelling", ["my_rule", "my-rule", "My_Rule"])
def test_a_rule_is_found_under_any_spelling_of_its_name(spelling):
    mine = type("Mine", (esrl.CheckRule,), {"name": "my_rule"})
    assert type(replace(esrl.DecoderSettings(check_rule=spelling), iterations=2).rule) is mine


def test_a_rule_that_would_run_as_another_is_refused():
    class Wider(OffsetMinSum):
        offset = 3

    with pytest.raises(esrl.EsrlError, match="wider sets offset in vain"):
        esrl.DecoderSettings(check_rule="wider")
    first, _ = (type("Twin", (esrl.CheckRule,), {}) for _ in range(2))
    with pytest.raises(esrl.EsrlError, match="a later class has taken the name twin"):
        esrl.DecoderSettings(check_rule=first())


@pytest.mark.slow
def test_a_rule_that_cannot_be_compiled_is_named_with_its_line():
    class Rooted(esrl.CheckRule):
        def shrink(self, numbers, size, scale):
            return np.sqrt(size)

    code = esrl.load_code("esrl-tiny-z7")
    line = Rooted.shrink.__code__.co_firstlineno + 1
    with pytest.raises(esrl.EsrlError, match=rf"rooted cannot be compiled \(shrink, line {line} "):
        esrl.simulate(esrl.Link(code, esrl.DecoderSettings(check_rule="rooted")), 2, workers=1)
