"""The transmitter against the standard's worked example, table by table."""

import numpy as np
import pytest

from tx_waveforms import coding, dot11a, fcs_ok, modulate
from tx_waveforms.numerology import RATES

RATE = RATES[36]
SEED = 0b1011101


@pytest.fixture
def psdu(shared):
    return bytes.fromhex((shared / "annex_g/psdu.hex").read_text())


def read_values(path):
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    return rows[:, 1] + 1j * rows[:, 2]


def assert_three_decimals(ours, printed):
    assert len(ours) == len(printed)
    np.testing.assert_allclose(ours.real, printed.real, atol=0.00101)
    np.testing.assert_allclose(ours.imag, printed.imag, atol=0.00101)


def coded(bits, rate):
    return coding.puncture(coding.convolve(bits), rate.code_rate)


BIT_TABLES = {
    "G7": lambda psdu: dot11a.signal_bits(RATE, 100),
    "G8": lambda psdu: coded(dot11a.signal_bits(RATE, 100), RATES[6]),
    "G9": lambda psdu: dot11a.encode(dot11a.signal_bits(RATE, 100), RATES[6]),
    "G13": lambda psdu: dot11a.data_bits(psdu, RATE)[:144],
    "G14": lambda psdu: dot11a.data_bits(psdu, RATE)[-144:],
    "G16": lambda psdu: dot11a.scrambled_bits(psdu, RATE, SEED)[:144],
    "G17": lambda psdu: dot11a.scrambled_bits(psdu, RATE, SEED)[-144:],
    "G18": lambda psdu: coded(dot11a.scrambled_bits(psdu, RATE, SEED), RATE)[:192],
    "G21": lambda psdu: dot11a.encode(dot11a.scrambled_bits(psdu, RATE, SEED), RATE)[:192],
}

VALUE_TABLES = {
    "G2": lambda psdu: np.fft.fftshift(dot11a.SHORT_SPECTRUM),
    "G3": lambda psdu: np.fft.ifft(dot11a.SHORT_SPECTRUM),
    "G4": lambda psdu: dot11a.SHORT_PREAMBLE,
    "G5": lambda psdu: np.fft.fftshift(dot11a.LONG_SPECTRUM),
    "G6": lambda psdu: dot11a.LONG_PREAMBLE,
    "G11": lambda psdu: np.fft.fftshift(dot11a.signal_spectrum(RATE, 100)),
    "G12": lambda psdu: dot11a.windowed(dot11a.signal_spectrum(RATE, 100), 16, 80),
    "G22": lambda psdu: np.fft.fftshift(dot11a.symbol_spectra(BIT_TABLES["G21"](psdu), RATE, 1)[0]),
}


@pytest.mark.parametrize("table", BIT_TABLES)
def test_bit_tables(shared, psdu, table):
    printed = (shared / f"annex_g/tables_1999/{table}.bits").read_text().strip()
    assert "".join(map(str, BIT_TABLES[table](psdu))) == printed


@pytest.mark.parametrize("table", VALUE_TABLES)
def test_spectra_and_waveform_tables(shared, psdu, table):
    assert_three_decimals(VALUE_TABLES[table](psdu), read_values(shared / f"annex_g/tables_1999/{table}.csv"))


@pytest.mark.parametrize(("edition", "good_fcs"), [("", False), ("_2012", True)])
def test_whole_packet(shared, edition, good_fcs):
    psdu = bytes.fromhex((shared / f"annex_g/psdu{edition}.hex").read_text())
    assert fcs_ok(psdu) == good_fcs
    assert_three_decimals(modulate(psdu, 36, SEED), read_values(shared / f"annex_g/packet{edition}.csv"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((b"", 6), "1 to 4095"), ((bytes(4096), 6), "1 to 4095"), ((b"a", 11), "no 11"), ((b"a", 6, 0), "seed")],
)
def test_impossible_frames_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        modulate(*arguments)
