import numpy as np
import pytest

from esrl.model.decoding.settings import DecoderSettings
from esrl.model.support.errors import EsrlError
from esrl.model.transport.chain import Receiver, transmit
from esrl.model.transport.crc import CRC16, CRC24A, CRC24B
from esrl.model.transport.rate_matching import Transmission
from esrl.model.transport.segmentation import TransportFormat


def send(receiver, bits, transmission, sigma, rng):
    symbols = 1 - 2.0 * transmit(bits, receiver.form, transmission)
    receiver.combine(2 * rng.normal(symbols, sigma) / sigma**2, transmission)
    return receiver.decode()


@pytest.mark.parametrize(
    ("crc", "check"), [(CRC16, 0x31C3), (CRC24A, 0xCDE703), (CRC24B, 0x23EF52)]
)
def test_each_crc_has_its_catalogued_check_value(crc, check):
    bits = np.unpackbits(np.frombuffer(b"123456789", np.uint8))
    assert int("".join(map(str, crc.parity(bits))), 2) == check
    assert crc.holds(crc.attach(bits[3:]))
    assert not crc.holds(np.append(1, crc.attach(bits[3:])))


@pytest.mark.parametrize("algorithm", ["nms", "fixed"])
@pytest.mark.parametrize(("size", "rate"), [(24, 0.3), (1000, 0.1), (8425, 0.8), (7992, 0.2)])
def test_a_noisy_transport_block_comes_back(size, rate, algorithm):
    rng = np.random.default_rng(size)
    bits = rng.integers(2, size=size)
    receiver = Receiver(
        TransportFormat(size, rate), DecoderSettings(algorithm=algorithm, iterations=20)
    )
    sigma = (2 * rate * 10**0.5) ** -0.5
    result = send(receiver, bits, Transmission(int(size / rate) // 4 * 4, 0, 4), sigma, rng)
    assert result.ok and result.blocks_ok.all() and np.array_equal(result.bits, bits)


@pytest.mark.parametrize("limited_buffer", [None, 14000])
@pytest.mark.parametrize("second_version", [0, 2])
def test_combining_decodes_what_neither_transmission_can(second_version, limited_buffer):
    rng = np.random.default_rng(1)
    form = TransportFormat(10000, 0.8, limited_buffer)
    bits = rng.integers(2, size=form.size)
    first, second = Transmission(12500), Transmission(12500, second_version)
    assert not send(Receiver(form), bits, second, 0.7, rng).ok
    receiver = Receiver(form)
    assert not send(receiver, bits, first, 0.7, rng).ok
    result = send(receiver, bits, second, 0.7, rng)
    assert result.ok and np.array_equal(result.bits, bits)


def test_a_lost_code_block_is_named_and_the_others_are_kept():
    form, sent = TransportFormat(20016, 0.5), Transmission(42000)
    bits = np.random.default_rng(2).integers(2, size=form.size)
    llrs, middle = 4 - 8.0 * transmit(bits, form, sent), np.arange(42000) // 14000 == 1
    receiver = Receiver(form)
    receiver.combine(llrs * ~middle, sent)
    result = receiver.decode()
    assert not result.ok and result.blocks_ok.tolist() == [True, False, True]
    receiver.combine(np.where(middle, llrs, -llrs), sent)
    result = receiver.decode()
    assert result.ok and np.array_equal(result.bits, bits)


def test_knowing_nothing_is_not_acknowledged_but_a_block_of_zeros_is():
    form, rng = TransportFormat(4000, 0.9), np.random.default_rng(3)
    assert not Receiver(form).decode().ok
    assert not send(Receiver(form), np.ones(4000), Transmission(2000, 2), 0.2, rng).ok
    assert send(Receiver(form), np.zeros(4000), Transmission(4500), 0.2, rng).ok


def test_a_limited_buffer_moves_the_redundancy_versions():
    # Z = 384 and Ncb = 15000, so version 3 starts at floor(56 * 15000 / 25344) = 33 columns.
    form = TransportFormat(8424, 0.8, limited_buffer=10000)
    bits = np.random.default_rng(4).integers(2, size=form.size)
    ring = transmit(bits, TransportFormat(8424, 0.8), Transmission(15000, 0, 1))
    assert np.array_equal(transmit(bits, form, Transmission(15000, 3, 1)), np.roll(ring, -33 * 384))


FORM, SENT = TransportFormat(24, 0.5), Transmission(400)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: TransportFormat(0, 0.5), "size = 0"),
        (lambda: TransportFormat(10**12, 0.5), "1 to 4194304"),
        (lambda: TransportFormat(24.5, 0.5), "whole number"),
        (lambda: TransportFormat(24, float("nan")), "rate = nan"),
        (lambda: TransportFormat(8000, 0.5, 100), "no room for parity"),
        (lambda: Transmission(101), "no multiple of 2"),
        (lambda: Transmission(120, 4), "redundancy_version = 4"),
        (lambda: Transmission(120, 0, 3), "modulation_order = 3"),
        (lambda: Transmission(120, layers=5), "layers = 5"),
        (lambda: transmit([0] * 23, FORM, SENT), "give 24 numbers"),
        (lambda: transmit([0] * 23 + [2], FORM, SENT), "bit 23 is 2"),
        (lambda: Receiver(FORM).combine(np.zeros(399), SENT), "give 400 numbers"),
        (lambda: Receiver(FORM).combine(np.full(400, np.nan), SENT), "LLR 0 is NaN"),
        (lambda: Receiver(FORM).combine([np.inf] * 399 + [-np.inf], SENT), "both 0 and 1"),
    ],
)
def test_bad_input_is_refused_by_name(action, message):
    with pytest.raises(EsrlError, match=message):
        action()
