import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tx_waveforms import coding, fcs_ok, frame_number, mac, numbered_psdu
from tx_waveforms.modulation import constellation, hard_bits, map_bits


@given(st.integers(0, 2**32 - 1), st.integers(40, 4095))
def test_test_frames_are_valid_and_carry_their_number(number, length):
    psdu = numbered_psdu(number, length)
    assert len(psdu) == length
    assert fcs_ok(psdu)
    assert psdu[:2] == b"\x08\x00"
    assert mac.receiver_address(psdu) == "ff:ff:ff:ff:ff:ff"
    assert frame_number(psdu) == number


def test_the_payload_never_changes_because_recordings_depend_on_it():
    assert (
        numbered_psdu(7, 44).hex()
        == "08000000ffffffffffff0272786170700272786170707000aaaa0300000088b5fb4c0412d4bad6535a3632c6"
    )


def test_the_number_survives_a_third_of_the_bits_being_wrong():
    flips = np.random.default_rng(1).random(8000) < 0.33
    assert frame_number(coding.to_octets(coding.to_bits(numbered_psdu(123456, 1000)) ^ flips)) == 123456


@pytest.mark.parametrize("length", [14, 40, 100, 1500])
def test_other_traffic_is_not_taken_for_a_test_frame(length):
    assert frame_number(np.random.default_rng(length).bytes(length)) is None
    assert frame_number(bytes(length)) is None


def test_an_ack_has_no_transmitter_address():
    assert mac.transmitter_address(bytes.fromhex("d4000000e4907e152a168cf611e3")) is None
    assert mac.transmitter_address(numbered_psdu(0, 60)) == "02:72:78:61:70:70"


@pytest.mark.parametrize("bits_per_point", [1, 2, 4, 6])
def test_constellations_have_unit_energy_and_slice_back(bits_per_point):
    assert np.mean(abs(constellation(bits_per_point)) ** 2) == pytest.approx(1)
    bits = np.random.default_rng(0).integers(0, 2, 600, np.uint8)
    assert np.array_equal(hard_bits(map_bits(bits, bits_per_point) + 0.1 - 0.1j, bits_per_point), bits)
