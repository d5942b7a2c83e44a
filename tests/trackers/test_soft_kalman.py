import numba
import numpy as np
import pytest

from rxapp import decode
from rxapp.channel.air import AirSettings, propagate
from rxapp.kernels.vector import load, store
from rxapp.trackers.soft_kalman import basis, phase, taps
from rxapp.trackers.soft_kalman.decisions import axis_posterior
from rxapp.trackers.soft_kalman.layout import layout_of
from tests.links import FS, clocked, frame, noisy, shifted
from tx_waveforms.dot11a import RMS
from tx_waveforms.modulation import axis_levels
from tx_waveforms.numerology import DOT11A, HT


def literal_bank(filters, priors, floor, measurements):
    """The weighted mean of Kalman filters (x, P, F(dt), Q(dt)) that each measure their first state."""
    log_weights, means = np.log(priors), []
    for dt, z, r in measurements:
        for i, (x, P, F, Q) in enumerate(filters):
            x, P = F(dt) @ x, F(dt) @ P @ F(dt).T + Q(dt)
            S, innovation = P[0, 0] + r, z - x[0]
            K = P[:, 0] / S
            filters[i] = x + np.multiply.outer(K, innovation), P - np.outer(K, K) * S, F, Q
            log_weights[i] -= 0.5 * np.sum(innovation**2 / S + np.log(S))
        log_weights = np.maximum(log_weights - log_weights.max(), floor)
        weights = np.exp(log_weights) / np.exp(log_weights).sum()
        means.append(np.tensordot(weights, [x for x, *_ in filters], 1))
    return np.array(means)


@numba.njit
def run_phase_bank(measurements):
    bank, means = np.empty(phase.BANK_SIZE, np.float32), np.empty((len(measurements), 2))
    phase.start(bank, 1e-3, 0.0, 1e-3)
    theta = 0.0
    for n in range(len(measurements)):
        theta += phase.predict(bank, measurements[n, 0])[0]
        phase.update(bank, measurements[n, 1] - theta, measurements[n, 2])
        means[n, 0], means[n, 1] = theta + phase.phase(bank)[0], phase.frequency(bank)[0]
    return means


def test_the_phase_bank_is_64_kalman_filters_in_matrix_form():
    rng = np.random.default_rng(0)
    steps = rng.choice([1, 79 / 80], 60)
    t = np.cumsum(steps)
    measurements = np.stack([steps, 0.05 * t + 1e-3 * t**2 + rng.normal(0, 0.03, 60), np.full(60, 1e-3)], axis=1)
    filters = [
        (
            np.zeros(3),
            np.diag([1e-3, 1e-3 + 8 * q[1] + 0.4 * q[0], drift]),
            lambda dt: np.array([[1, dt, dt * dt / 2], [0, 1, dt], [0, 0, 1]]),
            lambda dt, q=q: np.diag(q) * dt,
        )
        for *q, drift in zip(phase.Q_PHASE, phase.Q_FREQUENCY, phase.Q_DRIFT, phase.FIRST_DRIFT_VAR, strict=True)
    ]
    literal = literal_bank(filters, phase.PRIOR.astype(float), phase.MIN_LOG_WEIGHT, measurements)
    np.testing.assert_allclose(run_phase_bank(measurements), literal[:, :2], atol=2e-4)


@numba.njit
def run_tap_bank(z, dt, r):
    bank, means = np.empty(taps.BANK_SIZE, np.float32), np.empty_like(z)
    ones = load(z, 0, 32) * 0 + 1
    taps.start(bank, ones, load(z, 0, 64) * 0, ones)
    for n in range(len(z)):
        taps.update(bank, dt, load(z, 64 * n, 64), r)
        store(means, 64 * n, taps.estimate(bank, 0.0)[0])
    return means


def test_the_tap_bank_is_kalman_filters_in_matrix_form():
    rng = np.random.default_rng(1)
    z = np.cos(0.04 * np.arange(40)[:, None] + rng.uniform(0, 7, 64)) + rng.normal(0, 0.1, (40, 64))
    filters = [
        (
            np.zeros((2, 64)),
            np.diag([1, doppler**2 / 2]),
            lambda dt: np.array([[1, dt], [0, 1]]),
            lambda dt, d=doppler: taps.SLOPE_NOISE * d**3 * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]),
        )
        for doppler in taps.DOPPLERS
    ]
    literal = literal_bank(filters, taps.PRIOR, taps.MIN_LOG_WEIGHT, [(2, row, 0.01) for row in z])
    np.testing.assert_allclose(run_tap_bank(z.astype(np.float32), 2.0, 0.01), literal[:, 0], atol=2e-3)


@numba.njit
def run_posterior(u, snr, levels):
    result = np.empty((2, 64), np.float32)
    x = load(u, 0, 64)
    mean, variance = axis_posterior(x, x * 0 + snr, levels, x, False)
    store(result, 0, mean)
    store(result, 64, variance)
    return result


@pytest.mark.parametrize(("bits_per_point", "snr"), [(1, 1.0), (2, 300.0), (4, 5.0), (6, 15.0), (6, 1e5)])
def test_soft_decisions_are_the_posterior_over_all_levels(bits_per_point, snr):
    levels, u = axis_levels(bits_per_point), np.linspace(-1.6, 1.6, 64, dtype=np.float32)
    exponents = -snr * (u[:, None].astype(float) - levels) ** 2
    chances = np.exp(exponents - exponents.max(axis=1, keepdims=True))
    chances /= chances.sum(axis=1, keepdims=True)
    mean = chances @ levels
    np.testing.assert_allclose(run_posterior(u, snr, levels), [mean, chances @ levels**2 - mean**2], atol=2e-3)


@numba.njit
def run_basis(spectrum, analysis, synthesis, used_count):
    scratch, coefficients, rebuilt = np.zeros(128, np.float32), np.empty(64, np.float32), np.empty(64, np.complex64)
    store(coefficients, 0, basis.analyse(load(spectrum, 0, 64), analysis, 0, used_count, scratch))
    store(rebuilt, 0, basis.synthesise(load(coefficients, 0, 64), synthesis, scratch))
    return coefficients, rebuilt


@pytest.mark.parametrize("numerology", [DOT11A, HT])
def test_the_basis_is_the_leading_eigenvectors_of_the_covariance(numerology):
    layout, bins = layout_of(numerology), numerology.used_bins
    lags, span = np.subtract.outer(*[numerology.subcarriers[bins]] * 2) / 64, basis.SPANS[1]
    values, vectors = np.linalg.eigh(
        np.sinc(span * lags) + 3e-4 * np.sinc((2 * span + 2) * lags) + 1e-6 * np.sinc(38 * lags)
    )
    np.testing.assert_allclose(np.sort(layout.variances[1]), values[-32:], rtol=1e-4)
    spectrum = noisy(np.zeros(64), 0) * layout.used
    coefficients, rebuilt = run_basis(spectrum, layout.analysis[1], layout.synthesis[1], layout.used_count)
    literal = vectors[:, -32:].T @ spectrum[bins]
    np.testing.assert_allclose(rebuilt[bins], vectors[:, -32:] @ literal, atol=1e-4)
    assert coefficients @ coefficients == pytest.approx(np.vdot(literal, literal).real, rel=1e-4)


@pytest.mark.parametrize(("delays", "spans"), [([2.3], (0, 0.6)), ([0, 1, 2, 3], (2, 4.5)), ([-2, 5, 12], (13, 21))])
def test_the_delay_span_is_found(delays, spans):
    paths = np.exp(-2j * np.pi * np.outer(basis.SUBCARRIERS, delays) / 64 + 2j * np.arange(len(delays)) ** 2)
    layout = layout_of(DOT11A)
    channel = noisy(paths.sum(axis=1), 23) * layout.used
    span, centre = basis.choose(channel, 0.005, layout.used_count, layout.analysis, layout.variances)
    assert spans[0] <= basis.SPANS[span] <= spans[1]
    assert centre == pytest.approx((delays[0] + delays[-1]) / 2, abs=0.1 + 0.2 * basis.SPANS[span])


def test_the_offset_nears_its_bound_and_its_stated_deviation_is_honest():
    errors, scores = [], []
    for number in range(60):
        (found,) = decode(noisy(shifted(np.pad(frame(number, 500, 12)[1], 150), -87e3), 10, number))
        errors.append(found.cfo_hz + 87e3)
        scores += list((found.track.cfo_hz + 87e3) / found.track.cfo_std_hz)
    symbols = len(found.track.cfo_hz) + 3
    bound_hz = np.sqrt(12 / (2 * 64 * 10 * symbols**3)) * FS / (2 * np.pi * 80)  # Cramer-Rao, all points known
    assert np.sqrt(np.mean(np.square(errors))) < 1.5 * bound_hz
    assert 0.3 < np.std(scores) < 1.1  # it allows for dynamics that this link does not have


def test_offset_and_clock_are_measured_apart():
    found = [
        decode(noisy(shifted(clocked(np.pad(frame(n, 2000, 54)[1], 150), -15), 31e3), 25, n))[0] for n in range(15)
    ]
    assert np.median([abs(each.cfo_hz - 31e3) for each in found]) < 10
    assert np.median([abs(each.clock_ppm + 15) for each in found]) < 0.5


def test_a_swinging_offset_is_followed_and_averaged():
    psdu, samples = frame(length=1400, mbps=12)
    true_hz = 40e3 * np.sin(2 * np.pi * np.arange(len(samples)) / FS / 2e-3 + 0.7)
    (found,) = decode(noisy(shifted(samples, true_hz), 18))
    assert found.psdu == psdu
    assert np.std((found.track.cfo_hz - true_hz[found.symbol_samples.astype(int)])[20:]) < 400
    assert found.cfo_hz == pytest.approx(true_hz[250:].mean(), abs=100)


def test_a_clean_frame_survives_steps_of_its_offset():
    for number in range(30):
        psdu, samples = frame(number, 4000, 24)
        stepping_hz = 30e3 * ((np.arange(len(samples)) + 337 * number) // 5000 % 2)
        assert decode(noisy(np.pad(shifted(samples, stepping_hz), 150), 55, number))[0].psdu == psdu


HARD_LINKS = {
    "6 Mb/s at the limit": (6, 1000, {"snr_db": -0.3}, 0.9),
    "54 Mb/s at the limit": (54, 1000, {"snr_db": 17.1}, 0.9),
    "1 kHz of Doppler": (24, 1400, {"snr_db": 22, "multipath": "4-tap", "doppler_hz": 1e3}, 0.95),
    "6 kHz of Doppler": (12, 1400, {"snr_db": 20, "multipath": "4-tap", "doppler_hz": 6e3}, 0.9),
    "100 Hz of linewidth": (54, 1400, {"snr_db": 22, "tx_crystal.linewidth_hz": 100}, 0.95),
    "long echoes": (24, 1000, {"snr_db": 16, "multipath": "hiperlan-c"}, 0.9),
    "long echoes without noise": (54, 1400, {"snr_db": 55, "multipath": "hiperlan-c"}, 1),
    "deep flat fades": (6, 1400, {"snr_db": 50, "multipath": "flat", "doppler_hz": 1e3}, 0.85),
}


@pytest.mark.parametrize("link", HARD_LINKS)
def test_hard_links(link):
    mbps, length, air, share = HARD_LINKS[link]
    good = 0
    for number in range(60):
        psdu, samples = frame(number, length, mbps)
        settings = AirSettings(seed=number).updated(air | {"tx_crystal.ppm": 9.65})
        good += any(found.psdu == psdu for found in decode(propagate(np.pad(samples * RMS, 300), settings)))
    assert good >= share * 60
