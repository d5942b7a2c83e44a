import numpy as np
import pytest
from scipy import signal

from rxapp import Receiver, decode
from rxapp.channel.front_end import convert
from rxapp.receiver.acquire.detect import chunk_statistics
from tests.links import FS, clocked, frame, noisy, shifted
from tx_waveforms import dot11a, modulate, with_fcs
from tx_waveforms.numerology import RATES


def only(samples, **options):
    (found,) = decode(samples, **options)
    return found


@pytest.mark.parametrize("count", [160, 16 * 41 + 5, 16 * 43])
def test_the_detectors_statistics_are_their_definitions(count):
    samples = noisy(np.full(count, 3 - 2j), 0)
    chunks = samples[: count // 16 * 16].reshape(-1, 16).astype(complex)
    centred = chunks - chunks.mean(axis=1, keepdims=True)
    products, powers = np.vecdot(centred[:-1], centred[1:]), (abs(centred) ** 2).sum(axis=1)
    windowed = np.convolve(products, np.ones(9), "valid"), np.convolve(powers, [0.5, *[1] * 8, 0.5], "valid")
    means, energies, correlations, window_energies = chunk_statistics(samples)
    ours = means, energies, correlations[9:], window_energies[9:]
    for found, literal in zip(ours, (chunks.mean(axis=1), powers, *windowed), strict=True):
        np.testing.assert_allclose(found, literal, atol=1e-3)


@pytest.mark.parametrize("length", [1, 14, 4095])
@pytest.mark.parametrize("mbps", RATES)
def test_a_frame_from_the_first_sample_to_the_last(mbps, length):
    psdu = (
        with_fcs(np.random.default_rng(length).bytes(length))[-length:] if length == 1 else with_fcs(bytes(length - 4))
    )
    found = only(modulate(psdu, mbps)[:-1])
    assert (found.psdu, found.rate_mbps, found.start_sample, found.fcs_ok) == (psdu, mbps, 0, length > 1)


@pytest.mark.parametrize("snr_db", [0, 20, 50])
def test_the_snr_reads_true_from_the_weakest_frames_to_the_cleanest(snr_db):
    samples = shifted(np.pad(frame(length=100, mbps=6)[1], 400), 50e3)
    found = [only(noisy(samples, snr_db, seed)).snr_db for seed in range(30)]
    assert np.median(found) == pytest.approx(snr_db, abs=0.5)


@pytest.mark.parametrize("hz", [-600e3, -312.5e3, -87e3, 0, 156.25e3, 600e3])
def test_offsets_under_strong_dc(hz):
    psdu, samples = frame(length=1000, mbps=54)
    found = only(noisy(shifted(np.pad(samples, 333), hz) + 4j, 24))
    assert (found.psdu, found.start_sample) == (psdu, 333)
    assert found.cfo_hz == pytest.approx(hz, abs=30)
    assert found.snr_db == pytest.approx(24, abs=1.2)
    assert found.evm_db == pytest.approx(-24.9, abs=0.6)  # 52 of 64 bins carry the power
    assert found.power_dbfs == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize(("sample_rate_hz", "hz"), [(2e6, 121e3), (2e6, -125e3), (1e6, 121e3), (5e6, -290e3)])
def test_narrow_channels_resolve_the_short_preambles_ambiguity(sample_rate_hz, hz):
    psdu, samples = frame()
    found = only(noisy(shifted(np.pad(samples, 200), hz, sample_rate_hz) + 1, 18), sample_rate_hz=sample_rate_hz)
    assert found.psdu == psdu
    assert found.cfo_hz == pytest.approx(hz, abs=50)


@pytest.mark.parametrize("tracker", ["soft-kalman", "pilot"])
@pytest.mark.parametrize("ppm", [-100, 40])
def test_the_window_follows_the_clock_through_the_longest_frame(tracker, ppm):
    psdu, samples = frame(length=4095, mbps=6)
    found = only(noisy(shifted(clocked(np.pad(samples, 200), ppm), 30e3), 8), tracker=tracker)
    assert found.psdu == psdu
    assert found.clock_ppm == pytest.approx(ppm, abs=0.3)
    moved = found.acquired.windows[-1] - found.acquired.windows[2] - 80 * (len(found.acquired.windows) - 3)
    assert moved == pytest.approx(-ppm * 1e-6 * len(samples), abs=1)


@pytest.mark.parametrize("scale", [1e-12, 1e-4, 32768, 1e12])
def test_any_level(scale):
    psdu, samples = frame()
    found = only(noisy(np.pad(samples, 100), 20) * scale)
    assert found.psdu == psdu
    assert found.power_dbfs == pytest.approx(20 * np.log10(scale), abs=0.5)


def test_frames_40_samples_apart_and_40_db_apart_in_level():
    sent = [frame(n, 60, 12) for n in range(6)]
    parts = [np.pad(shifted(x, 1e5 * (n - 3)) * (100 if n % 2 else 1), (0, 39)) for n, (_, x) in enumerate(sent)]
    assert [found.psdu for found in decode(noisy(np.concatenate(parts), 15))] == [psdu for psdu, _ in sent]


def test_headers_are_read_at_the_sensitivity_of_the_data():
    samples = np.concatenate([np.pad(shifted(frame(n, 40, 6)[1], 50e3), (0, 301)) for n in range(200)])
    receiver = Receiver()
    receiver.process(noisy(samples, -0.5))
    receiver.flush()
    assert receiver.counts.headers_ok >= 197
    assert receiver.counts.unsupported == 0


def test_the_end_of_a_strong_frame_is_not_taken_for_a_preamble():
    samples = np.concatenate([np.pad(frame(n, 40, 54)[1], (0, 700 + n % 16)) for n in range(1500)])
    receiver = Receiver(1e6, "preamble")  # a narrow channel, where the most offsets are tried
    receiver.process(noisy(samples, 40))
    receiver.flush()
    assert receiver.counts.fcs_ok == receiver.counts.detections == 1500


def test_a_false_header_does_not_hide_the_frames_behind_it():
    psdu, samples = frame()
    false = dot11a.header(RATES[6], 4095) / dot11a.RMS
    stream = np.concatenate([false, np.zeros(40), samples, np.zeros(120_000)])
    assert [(f.length, f.fcs_ok) for f in decode(noisy(stream, 20))] == [(4095, False), (len(psdu), True)]


def test_a_corrupt_header_is_counted_and_a_cut_frame_too():
    psdu, samples = frame()
    corrupt = samples.copy()
    corrupt[320:400] = samples[400:480] * 1j
    receiver = Receiver()
    frames = receiver.process(noisy(np.concatenate([corrupt, samples, samples[:900]]), 25)) + receiver.flush()
    assert [found.psdu for found in frames] == [psdu]
    counts = receiver.counts
    assert (counts.detections, counts.headers_bad, counts.headers_ok, counts.fcs_ok, counts.truncated) == (
        3,
        1,
        2,
        1,
        1,
    )


QUIET = {
    "silence": lambda n: np.zeros(n, np.complex64),
    "dc": lambda n: np.full(n, 0.3 - 2j, np.complex64),
    "noise": lambda n: noisy(np.zeros(n), 0),
    "tone": lambda n: shifted(np.ones(n), 1.25e6),
    "weak tone": lambda n: noisy(shifted(np.ones(n), -3.1e6), -3),
    "narrowband noise": lambda n: signal.lfilter(signal.firwin(63, 0.15), 1, noisy(np.zeros(n), 0)),
    "short preambles": lambda n: noisy(np.tile(dot11a.SHORT_PREAMBLE[16:32], n // 16) * (np.arange(n) % 800 < 400), 40),
}


@pytest.mark.parametrize("kind", QUIET)
def test_nothing_is_found_where_nothing_was_sent(kind):
    receiver = Receiver()
    assert receiver.process(QUIET[kind](400_000)) + receiver.flush() == []
    assert receiver.counts.detections <= 1


def after(start, samples, gain):
    return samples * np.where(np.arange(len(samples)) < start, 1, gain)


FLAWS = {
    "gain control in the short preamble": lambda x: after(410, x * 10j, -0.1j),
    "half of the short preamble missing": lambda x: x - after(380, x, 0),
    "a spur": lambda x: x + shifted(np.full(len(x), 0.1), 2.3e6),
    "DC that starts with the frame": lambda x: x + 2 * (np.arange(len(x)) > 270),
    "a weak first path and a late echo": lambda x: 0.3 * x + np.roll(x, 14),
    "filter skirts": lambda x: signal.lfilter(*signal.cheby1(5, 1, 0.8), x),
    "a settling carrier": lambda x: shifted(x, 30e3 * np.exp(-np.clip(np.arange(len(x)) - 300, 0, None) / 400)),
    "a phase jump": lambda x: after(300 + 400 + 80 * 9, x, 1j),
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_flaws_of_real_radios(flaw):
    for number in range(5):
        psdu, samples = frame(number, 600, 36)
        assert only(noisy(FLAWS[flaw](shifted(np.pad(samples, 300), 70e3)), 24, number)).psdu == psdu


def test_quantisation_without_noise_repeats_in_the_long_symbols_and_still_counts():
    for number in range(10):
        psdu, samples = frame(number, 1000, 54)
        found = only(convert(samples * 0.1, 8))
        assert found.psdu == psdu
        assert abs(found.clock_ppm) < 3


def test_the_time_of_each_symbol():
    found = only(np.pad(frame()[1], 1000))
    assert found.symbol_samples[0] / FS == pytest.approx(50e-6 + 22e-6, abs=0.4e-6)
