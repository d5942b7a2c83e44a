import gc
import signal
import threading
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rxapp import Block, Receiver, RxappError, decode
from rxapp.receiver.backlog import Backlog
from rxapp.receiver.stream import PIECE
from rxapp.trackers.soft_kalman import SoftKalman
from tests.links import frame, noisy, shifted


def make_stream():
    rng = np.random.default_rng(5)
    parts = [
        np.pad(shifted(frame(n, 40 + 30 * n, mbps)[1], rng.uniform(-4e5, 4e5)), (rng.integers(40, 700), 0))
        for n, mbps in enumerate([6, 54, 24, 24, 48, 12, 12, 12])
    ]
    return noisy(np.concatenate(parts) + 0.7, 13)  # too weak for the fastest rates


STREAM = make_stream()


def results(frames):
    return [
        (f.start_sample, f.psdu, f.cfo_hz, f.clock_ppm, f.snr_db, f.evm_db, f.track.points.tobytes()) for f in frames
    ]


def in_blocks(receiver, cuts):
    return [found for part in np.split(STREAM, sorted(cuts)) for found in receiver.process(part)] + receiver.flush()


@given(st.lists(st.integers(0, len(STREAM)), max_size=60))
def test_any_cutting_into_blocks_gives_identical_results(cuts):
    whole, cut = Receiver(), Receiver()
    assert results(in_blocks(cut, cuts)) == results(in_blocks(whole, []))
    assert cut.counts == whole.counts
    assert (whole.counts.fcs_ok, whole.counts.fcs_bad) == (6, 2)


def test_a_few_samples_at_a_time():
    assert results(in_blocks(Receiver(), range(0, len(STREAM), 7))) == results(decode(STREAM))


def test_threads_change_nothing():
    assert results(in_blocks(Receiver(workers=3), [])) == results(decode(STREAM))


@pytest.mark.parametrize("tracker", ["soft-kalman", "taylor-kf"])
def test_not_waiting_for_the_threads_changes_nothing(tracker):
    blocks = [Block(part, 10**6 * n) for n, part in enumerate(np.array_split(np.tile(STREAM, 12), 9))]
    hurried, patient = Receiver(tracker=tracker, workers=2), Receiver(tracker=tracker)
    frames = [found for block in blocks for found in hurried.process(block, wait=False)] + hurried.flush()
    assert results(frames) == results([found for block in blocks for found in patient.process(block)] + patient.flush())
    assert hurried.counts == patient.counts and len(frames) > 80


def test_small_blocks_that_are_not_waited_for_are_gathered_and_none_is_held_back_for_good():
    long = np.tile(STREAM, 2 * PIECE // len(STREAM) + 1)
    receiver = Receiver()
    calls = [receiver.process(part, wait=False) for part in np.array_split(long, 50)]
    assert sum(map(bool, calls)) == 2
    frames = [found for each in calls for found in each] + receiver.process([])
    assert results(frames) == results(Receiver().process(long))


def test_more_frames_than_one_search_takes_are_all_found():
    psdus, samples = zip(*(frame(n, 40, 54) for n in range(200)), strict=True)
    assert tuple(found.psdu for found in decode(noisy(np.concatenate([np.pad(s, 30) for s in samples]), 30))) == psdus


def test_the_standards_evm_is_the_same_in_a_batch_as_alone():
    receiver = Receiver(tracker=["pilot", "soft-kalman"])
    receiver.measures_evm = True
    batched = [found.known_evm_db for found in in_blocks(receiver, [])]
    assert batched == [found.standard_evm_db for found in decode(STREAM, tracker=["pilot", "soft-kalman"])]


def test_the_points_of_a_tracker_that_builds_on_another_are_the_ones_decoded():
    class Inverted(SoftKalman):
        def track_many(self, frames):
            tracks = super().track_many(frames)
            tracks[-1].points = -tracks[-1].points.conj()
            return tracks

    samples = noisy(np.tile(np.pad(frame()[1], 100), 3), 30)
    assert [found.fcs_ok for found in decode(samples, tracker=Inverted(), decoder="plain")] == [True, True, False]


def test_a_failed_frame_is_freed_without_the_garbage_collector():
    decode(STREAM)
    gc.disable()
    try:
        failed = [weakref.ref(found.acquired.samples.base) for found in decode(STREAM) if not found.fcs_ok]
        assert failed and all(reference() is None for reference in failed)
    finally:
        gc.enable()


def test_the_caller_takes_the_jobs_that_a_busy_thread_has_not_begun():
    backlog, begun, released = Backlog(2), threading.Event(), threading.Event()
    backlog.add(lambda: begun.set() or released.wait(60))
    assert begun.wait(60)
    backlog.add(threading.get_ident)
    assert backlog.take(everything=False) == []
    backlog.add(released.set)
    assert backlog.take(everything=True) == [True, threading.get_ident(), None]


def test_a_gap_costs_only_the_frame_it_cuts_and_keeps_the_time_axis():
    expected = decode(STREAM)
    cut_at = expected[2].start_sample + 600
    receiver = Receiver()
    frames = receiver.process(Block(STREAM[:cut_at], 0))
    frames += receiver.process(Block(STREAM[cut_at:], cut_at + 10**9, gap_before=True)) + receiver.flush()
    starts = [found.start_sample + 10**9 * (found.start_sample > cut_at) for found in expected]
    assert [found.start_sample for found in frames] == starts[:2] + starts[3:]
    assert (receiver.counts.gaps, receiver.counts.truncated) == (1, 1)


def test_a_frame_cut_just_before_its_end_is_good_or_cut_and_never_bad():
    samples, outcomes = noisy(frame(length=240, mbps=54)[1], 25), set()
    for missing in range(1, 40):
        receiver = Receiver()
        frames = receiver.process(samples[:-missing]) + receiver.flush()
        outcomes.add((len(frames), receiver.counts.fcs_ok, receiver.counts.fcs_bad, receiver.counts.truncated))
    assert outcomes == {(1, 1, 0, 0), (0, 0, 0, 1)}


@pytest.mark.parametrize("invalid", [np.nan, np.inf, 1e30j])
def test_invalid_samples_cost_at_most_the_frames_they_touch(invalid):
    expected = decode(STREAM)
    samples = STREAM.copy()
    samples[expected[3].start_sample + 500 :][:400] = invalid
    receiver = Receiver()
    frames = receiver.process(samples) + receiver.flush()
    assert [f.fcs_ok for f in frames] == [f.fcs_ok and f is not expected[3] for f in expected]
    assert receiver.counts.invalid_samples == 400


def test_several_trackers_share_each_frame_and_skip_the_same_ones():
    receiver = Receiver(tracker=["pilot", "soft-kalman"])
    receiver.share = 0.5
    frames = in_blocks(receiver, [])
    assert [found.tracker for found in frames] == ["pilot", "soft-kalman"] * (8 - receiver.counts.skipped)
    assert all(a.acquired is b.acquired for a, b in zip(frames[::2], frames[1::2], strict=True))
    assert receiver.counts.skipped in range(1, 8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.zeros(100),), "complex"),
        ((np.zeros((100, 2), complex),), "branch"),
        ((STREAM, 0), "sample rate"),
        ((STREAM, 20e6, "pilots"), "did you mean 'pilot'"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(RxappError, match=message):
        decode(*arguments)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
def test_ctrl_c_inside_a_kernel_is_still_ctrl_c():
    samples = frame(length=4095, mbps=6)[1].astype(np.complex64)
    decode(samples)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for delay_s in np.linspace(1e-3, 8e-3, 20):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, delay_s)
                for _ in range(1000):
                    decode(samples)
    finally:
        signal.signal(signal.SIGALRM, before)
