from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rxapp.channel.resample import Resampler
from rxapp.channel.shift import Shifter, shifted
from rxapp.common.block import Block


def tone(hz, rate, count, first=0):
    return np.exp(2j * np.pi * hz / rate * (first + np.arange(count))).astype(np.complex64)


def resample(resampler, samples, cuts=(), first=0):
    edges = [0, *sorted(cuts), samples.shape[-1]]
    blocks = [resampler.process(Block(samples[..., a:b], first + a)) for a, b in pairwise(edges)]
    return np.concatenate([block.samples for block in [*blocks, resampler.flush()]], axis=-1)


@pytest.mark.parametrize("rates", [(25e6, 20e6), (30.72e6, 20e6), (61.44e6, 20e6), (20e6, 25e6), (20000123.4, 20e6)])
def test_a_tone_at_the_band_edge_comes_out_as_theory_says(rates):
    output = resample(Resampler(*rates), tone(8.3e6, rates[0], 6000))
    assert len(output) == np.ceil(6000 * rates[1] / rates[0])
    assert abs(output - tone(8.3e6, rates[1], len(output)))[40:-40].max() < 1e-3


@pytest.mark.parametrize("rate", [40e6, 56e6, 61.44e6, 112e6, 500e6])
def test_the_whole_band_is_kept_and_all_that_would_alias_into_it_is_rejected(rate):
    count = round(150 * rate / 20e6)
    for hz in np.linspace(-8.3e6, 8.3e6, 15):
        output = resample(Resampler(rate, 20e6), tone(hz, rate, count))
        assert abs(output - tone(hz, 20e6, len(output)))[40:-40].max() < 1e-3
    for hz in np.arange(11.7e6, rate / 2, 0.7e6):
        left = resample(Resampler(rate, 20e6), tone(hz, rate, count))[40:-40]
        spectrum = abs(np.fft.fft(left * np.hanning(len(left)))) / np.hanning(len(left)).sum()
        assert spectrum[abs(np.fft.fftfreq(len(left))) < 0.42].max() < 1e-3
        assert spectrum.max() < 1e-2


@pytest.mark.parametrize("rate", [30.72e6, 61.44e6, 245.76e6])
@given(st.lists(st.integers(0, 3000), max_size=8), st.integers(0, 10**12))
def test_the_output_does_not_depend_on_the_blocks(rate, cuts, first):
    samples = np.random.default_rng(0).normal(size=(2, 6000)).astype(np.float32).view(np.complex64)
    whole, cut = (resample(Resampler(rate, 20e6), samples, at, first) for at in ((), cuts))
    assert np.array_equal(whole, cut)


def test_a_gap_is_passed_on_and_keeps_the_time_axis():
    resampler = Resampler(40e6, 20e6)
    assert not resampler.process(Block(tone(1e6, 40e6, 500))).gap_before
    assert not resampler.process(Block(tone(1e6, 40e6, 3, 1001), 1001)).count
    block = resampler.process(Block(tone(1e6, 40e6, 500, 1004), 1004))
    assert (block.first_sample, block.gap_before) == (501, True)
    assert abs(block.samples - tone(1e6, 20e6, block.count, 501))[20:].max() < 1e-3


def test_invalid_samples_are_counted_and_not_spread():
    samples, resampler = tone(1e6, 25e6, 1000), Resampler(25e6, 20e6)
    samples[[100, 500]] = np.nan, np.inf
    assert np.isfinite(resample(resampler, samples)).all()
    assert resampler.invalid_samples == 2


@pytest.mark.parametrize("size", [3, 500, 40_000])
def test_a_shifter_leaves_no_tone_of_either_branchs_dc(size):
    samples = np.tile(tone(0.21, 1, 40_000), (2, 1)) + np.array([[5], [-3j]], np.complex64)
    shifter, starts = Shifter(0.1), range(0, min(40_000, 300 * size), size)
    last = [shifter.process(Block(samples[:, at : at + size], at)) for at in starts][-1]
    assert abs(last.samples - tone(0.31, 1, size, last.first_sample)).max() < 0.02


def test_a_shift_keeps_its_phase_far_into_a_stream():
    block = shifted(Block(np.ones(100, np.complex64), 10**9 + 5), -0.3127)
    assert abs(block.samples - tone(-0.3127, 1, 100, 10**9 + 5)).max() < 1e-4
