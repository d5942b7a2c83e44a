"""A link's own logic, on simulated radios."""

import itertools

import numpy as np
import pytest

from rxapp.channel.air import AirSettings, propagate
from rxapp.common.block import Block
from rxapp.common.errors import RadioError, SettingError
from rxapp.link.gain import PEAKS_DBFS
from rxapp.link.link import Link
from rxapp.link.shedding import LoadShedder
from rxapp.link.traffic import FrameProgram
from rxapp.receiver.stream import Receiver
from rxapp.settings.link import LinkSettings

QUICK = LinkSettings(length=200, tracker="pilot")


def steps(link, count):
    return [link.step() for _ in range(count)]


def test_nothing_is_sent_or_missed_unless_it_transmits():
    with Link(QUICK) as link:
        steps(link, 2)
        assert link.summary().counts.headers_ok == 0
        link.transmit(True)
        steps(link, 2)
        link.reconnect()
        counted = link.summary().first
        steps(link, 3)
        assert link.summary().first.per == counted.per
        link.transmit(True, restart=False)
        steps(link, 2)
        summary = link.summary()
    assert summary.first.frames_ok > counted.frames_ok > 0
    assert (summary.first.per.errors, summary.counts.gaps) == (0, 1)


def test_gaps_are_no_errors_and_keep_their_length():
    with Link(QUICK.updated({"sim.captured": 0.25})) as link:
        link.transmit(True)
        blocks = [step.block for step in steps(link, 16)]
        summary = link.summary()
    assert (summary.counts.gaps, summary.first.per.errors) == (3, 0)
    assert summary.seconds == pytest.approx(blocks[-1].end_sample / 20e6)
    assert summary.captured == pytest.approx(4 / 13, abs=1e-3)


def test_a_frame_cut_just_before_its_end_is_no_error():
    settings = QUICK.updated({"rate_mbps": 54, "length": 211, "tracker": "pilot,preamble"})  # a full last symbol
    program = FrameProgram(settings)
    samples = propagate(np.pad(program.read(program.period), (500, 0)), AirSettings(snr_db=35))
    cuts = [Block(samples[: 500 + program.frame_samples - cut], 10_000 * cut, True) for cut in range(40)]
    with Link(settings.updated({"tx": "none"})) as link:
        link.source.read = iter([*cuts, None]).__next__
        frames = [frame for step in link.run() for frame in step.frames]
        summary = link.summary()
    assert all(frame.fcs_ok for frame in frames)
    assert summary.first.per.errors == summary.counts.fcs_bad == 0
    assert 0 < summary.counts.fcs_ok == len(cuts) - summary.counts.truncated


def test_time_runs_on_through_a_change_and_frames_reach_the_taps():
    with Link(QUICK) as link:
        link.transmit(True)
        times, tapped = [], []
        link.taps.append(lambda step: tapped.extend(step.frames))
        for change in ({}, {"sample_rate_hz": 2e6}, {"tracker": "preamble"}, {"frequency_hz": 5e9}):
            link.apply(link.settings.updated(change))
            tapped.clear()
            times += [link.seconds_at(link.step().block.end_sample) for _ in range(2)]
        link.transmit(False)
        assert len(tapped) == link.summary().first.frames > 0
    assert all(0 < after - before < 0.02 for before, after in itertools.pairwise(times))


def test_a_refused_setting_is_undone_with_the_transmitter_off():
    with Link(QUICK) as link:
        link.transmit(True)
        with pytest.raises(RadioError, match="gain"):
            link.apply(QUICK.updated({"rx_gain_db": 100, "frequency_hz": 1e9}))
        assert (link.settings, link.program, link.tx_tuning.frequency_hz) == (QUICK, None, QUICK.frequency_hz)


def test_a_link_whose_new_radio_did_not_open_can_go_back():
    with Link(QUICK) as link:
        with pytest.raises(SettingError):
            link.apply(QUICK.updated({"rx": "pluto:"}))
        link.apply(QUICK)
        assert link.step().block.count


@pytest.mark.parametrize("level_dbfs", [-55, -20, 15])
def test_the_gain_search_ends_near_full_scale_and_below_it(level_dbfs):
    with Link(QUICK.updated({"sim.level_dbfs": level_dbfs, "gap": 100_000})) as link:
        link.transmit(True)
        gain_db = link.search_gain()
        peak = max(abs(step.block.samples.view(np.float32)).max() for step in steps(link, 4))
        assert link.settings.rx_gain_db == link.rx_tuning.gain_db == gain_db
    assert PEAKS_DBFS[0] - 2 < 20 * np.log10(peak) < PEAKS_DBFS[1] + 2


def test_the_gain_search_stops_at_the_end_of_the_range():
    with Link(QUICK.updated({"sim.level_dbfs": -100, "sample_rate_hz": 2e5})) as link:
        assert link.search_gain() == link.source.info.gain_db[1]


def test_a_program_is_the_same_however_it_is_read():
    settings = QUICK.updated({"offset.shape": "sine", "offset.hz": 3e4})
    whole, program = FrameProgram(settings).read(20_000), FrameProgram(settings)
    program.skip(777)
    np.testing.assert_allclose(np.concatenate([program.read(n) for n in (1, 5000, 14_222)]), whole[777:], atol=1e-6)


@pytest.mark.parametrize("shape", ["constant", "ramp", "sine", "step"])
@pytest.mark.parametrize(("hz", "gap"), [(130, 1000), (-87_654, 333)])
def test_a_cycle_keeps_the_added_offset_and_repeats_in_phase(shape, hz, gap):
    settings = QUICK.updated({"gap": gap, "offset.shape": shape, "offset.hz": hz})
    program = FrameProgram(settings)
    cycle = program.cycle(1 << 22)
    assert len(cycle) == program.cycle_frames * program.period
    assert len(cycle) % 2 == 0
    assert program.offset.hz == pytest.approx(hz, abs=1 if shape == "constant" else abs(hz) / 100)
    assert program.offset.period_s == pytest.approx(settings.offset.period_s, rel=0.01)

    # A second round of the cycle is what the law would have given had it run on.
    plain = FrameProgram(settings.updated({"offset.hz": 0})).read(len(cycle))
    second_round = plain * np.exp(2j * np.pi * program.offset.cycles((len(cycle) + np.arange(len(cycle))) / 20e6))
    assert np.percentile(abs(cycle - second_round), 99.5) < 2e-3  # a step's corner is rounded over 16 samples


def test_an_offset_that_no_cycle_can_hold_is_reported(caplog):
    FrameProgram(QUICK.updated({"offset.hz": 20})).cycle(1 << 18)
    assert "sent as 0.0 Hz" in caplog.text


def test_load_sheds_whole_frames_alone_and_they_are_taken_up_again():
    receiver = Receiver(tracker="pilot")
    shedder = LoadShedder(receiver)
    shedder.account(60, 0.01, 60)  # as when compiling
    assert (receiver.second_pass, receiver.share) == (True, 1)
    states = []
    for _ in range(200):
        shedder.account(0.08 * receiver.share, 0.02, 1)
        states.append((receiver.second_pass, receiver.share))
    assert shedder.is_strained and all(second_pass for second_pass, _ in states)
    assert states[-1] == (True, pytest.approx(0.2, rel=0.1))
    for _ in range(200):
        shedder.account(0.001, 0.02, 0.001)
    assert (receiver.second_pass, receiver.share) == (True, 1)


def test_a_busy_link_sheds_nothing_while_it_keeps_up():
    receiver = Receiver(tracker="pilot")
    shedder = LoadShedder(receiver)
    for n in range(200):
        shedder.account(0.03 if n % 20 < 4 else 0.017, 0.02, 0.06)
        assert receiver.share == 1 and not shedder.is_strained
