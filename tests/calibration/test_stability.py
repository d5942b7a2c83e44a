import allantools
import numpy as np
import pytest

from calibration import allan_deviation
from calibration.drift import fit_drift
from calibration.stability import linewidth_hz, random_walk_rate

COUNT, STEP_S = 1 << 17, 0.001
SECONDS = np.arange(COUNT) * STEP_S


def noise(kind, seed=1):
    """Frequency readings, and their Allan variance by theory as a function of the steps averaged."""
    white = np.random.default_rng(seed).standard_normal(COUNT + 1)
    if kind == "white phase":
        return np.diff(white), lambda m: 3 / m**2
    if kind == "white frequency":
        return white[1:], lambda m: 1 / m
    if kind == "random walk":
        return np.cumsum(white[1:]), lambda m: (2 * m**2 + 1) / (6 * m)
    if kind == "flicker":  # of one-sided density 1 / f
        spectrum = np.fft.rfft(white[1:]) * np.sqrt(0.5 / np.fft.rfftfreq(COUNT).clip(1 / COUNT))
        return np.fft.irfft(spectrum), lambda m: np.full(len(m), 2 * np.log(2))
    (fast, fast_theory), (slow, slow_theory) = noise("white frequency", 2), noise("random walk", 3)
    return fast + 0.02 * slow, lambda m: fast_theory(m) + 0.02**2 * slow_theory(m)


def heard(gaps):
    """Which readings are kept."""
    rng, index = np.random.default_rng(5), np.arange(COUNT)
    return {
        "none": index >= 0,
        "one long": (index < 30_000) | (index > 80_000),
        "snapshots": index % 37 < 9,
        "uneven snapshots": np.repeat(rng.random(COUNT // 8) < 0.3, 8),
        "lost frames": rng.random(COUNT) > 0.2,
    }[gaps]


def test_without_gaps_it_equals_allantools():
    values, _ = noise("mixed")
    taus, deviations = allan_deviation(SECONDS, values)
    _, expected, *_ = allantools.oadev(values, rate=1 / STEP_S, data_type="freq", taus=taus)
    assert taus == pytest.approx(STEP_S * 2.0 ** np.arange(len(taus)))
    assert deviations == pytest.approx(expected, rel=1e-6)


SLOPES = {"white phase": -1, "white frequency": -0.5, "flicker": 0, "random walk": 0.5, "mixed": None}
# White phase noise cancels only between readings that adjoin, so it cannot be averaged over holes.
CASES = [(kind, gaps) for kind in SLOPES for gaps in ("none", "one long")]
CASES += [(kind, gaps) for kind in list(SLOPES)[1:] for gaps in ("snapshots", "uneven snapshots", "lost frames")]


@pytest.mark.parametrize(("kind", "gaps"), CASES)
def test_known_noises_have_their_level_and_slope(kind, gaps):
    values, theory = noise(kind)
    kept = heard(gaps)
    taus, deviations = allan_deviation(SECONDS[kept], values[kept])
    steps = taus / STEP_S
    shown = (steps > 1.5) & (steps < 600)
    assert shown.sum() >= 5
    assert deviations[shown] == pytest.approx(np.sqrt(theory(steps[shown])), rel=0.2)
    if (slope := SLOPES[kind]) is not None:
        assert np.polyfit(np.log(taus[shown]), np.log(deviations[shown]), 1)[0] == pytest.approx(slope, abs=0.07)


def test_a_jump_in_a_gap_is_not_taken_for_short_term_noise():
    values, _ = noise("white frequency")
    kept = heard("one long")
    seconds = SECONDS + 0.5 * STEP_S * (SECONDS > 50)  # the beat is lost too
    taus, deviations = allan_deviation(seconds[kept], (values + 1000 * (SECONDS > 50))[kept])
    assert deviations[:10] == pytest.approx(np.sqrt(STEP_S / taus[:10]), rel=0.1)


def test_too_few_readings_give_no_points_and_bad_times_are_refused():
    assert len(allan_deviation([0, 1, 2], [1.0, np.nan, 2.0])[0]) == 0
    with pytest.raises(ValueError, match="rise"):
        allan_deviation([0, 2, 1], [1, 2, 3])


def test_the_random_walk_is_found_under_white_noise():
    taus, deviations = allan_deviation(SECONDS, noise("mixed")[0])
    assert random_walk_rate(taus, deviations) == pytest.approx(0.02**2 / STEP_S, rel=0.5)


def test_linewidth_ignores_offset_and_measurement_noise():
    rng, symbol_s = np.random.default_rng(0), 4e-6
    walks = np.cumsum(rng.standard_normal((100, 300)) * np.sqrt(2 * np.pi * 20 * symbol_s), axis=1)
    phases = walks + 0.3 * np.arange(300) + 0.03 * rng.standard_normal(walks.shape)
    assert linewidth_hz(list(phases), symbol_s) == pytest.approx(20, rel=0.1)
    assert linewidth_hz(list(phases - walks), symbol_s) == 0
    assert linewidth_hz([np.zeros(8)], symbol_s) is None


def test_a_warm_up_is_followed_to_its_end_past_wild_readings():
    seconds = SECONDS[heard("uneven snapshots")]
    truth = 12 - 3 * np.exp(-seconds / 40)
    readings = truth + 0.05 * np.random.default_rng(0).standard_normal(len(seconds))
    readings[::500] += 130
    drift = fit_drift(seconds, readings)
    assert drift.ppm == pytest.approx(truth[-1], abs=0.01)
    assert drift.warm_ppm == pytest.approx(12, abs=0.03)
    assert drift.time_constant_s == pytest.approx(40, rel=0.05)
    assert drift.ppm_per_s == pytest.approx((12 - truth[-1]) / 40, rel=0.1)


def test_the_interval_holds_the_truth_19_times_in_20_with_correlated_readings():
    rng, seconds = np.random.default_rng(0), np.arange(800.0)
    fits = [fit_drift(seconds, 5 + 1e-3 * seconds + np.repeat(rng.standard_normal(160), 5)) for _ in range(60)]
    assert 52 <= sum(abs(fit.ppm - 5.799) <= fit.uncertainty_ppm for fit in fits) <= 60
    assert np.median([fit.uncertainty_ppm for fit in fits]) == pytest.approx(2.1 * 2 / np.sqrt(160), rel=0.2)
    assert sum(fit.warm_ppm is not None for fit in fits) <= 1
