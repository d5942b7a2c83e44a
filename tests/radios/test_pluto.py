"""The Pluto driver, through the real pyadi-iio and libiio."""

import dataclasses
import errno
import itertools
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from rxapp.common.errors import RadioError, SettingError
from rxapp.link.link import Link
from rxapp.radios.base import Tuning
from rxapp.radios.emulator import iiod
from rxapp.radios.emulator.pluto import PHY, SHIPPED_XO_HZ
from rxapp.settings.link import LinkSettings
from rxapp.settings.presets import load_preset
from tests.emulated import emulated_pair, wait_until
from tests.radios.helpers import NARROW, Tone, blocks_from, frames_from, link_on, radios, strongest_tone

ROOT = Path(__file__).parents[2]


def test_the_script_serves_a_link_at_48_khz(cli, pair):  # `pair` has the channel compiled, or skips
    script = ROOT / "scripts" / "emulate_plutos.py"
    command = [sys.executable, script, "--ports", "0", "0", "--ppm", "12", "-8"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as emulator:
        try:
            flags = emulator.stdout.readline().split()[-4:]
            status, output, _ = cli("run", *flags, "--frequency", "2.4e9", "--frames", 100, "--json")
        finally:
            emulator.terminate()
    summary = json.loads(output.splitlines()[-1])
    assert (status, emulator.returncode) == (0, 0)
    assert summary["frames_ok"] == summary["frames"] >= 100
    assert summary["cfo_hz"] == pytest.approx(48e3, abs=20)
    assert summary["clock_ppm"] == pytest.approx(20, abs=0.5)
    assert (summary["bit_errors"], summary["frames_missed"]) == (0, 0)
    assert summary["gaps"] >= 2
    assert summary["captured"] < 0.5


def test_121_khz_decodes_at_2_megasamples_without_a_gap():
    with (
        emulated_pair({"a.crystal.ppm": 25, "b.crystal.ppm": -25}) as pair,
        link_on(*pair.radios, frequency_hz=2.412e9, sample_rate_hz=2e6, tracker="") as link,
    ):
        link.transmit(True)
        frames_from(link, 200)
        summary = link.summary()
    assert summary.first.cfo_hz == pytest.approx(120_600, abs=20)
    assert (summary.first.per.errors, summary.counts.gaps, summary.captured) == (0, 0, 1)


def test_scales_bandwidth_and_manual_gain(pair):
    with radios(*pair.radios) as (transmitter, source):
        assert (transmitter.info.serial, source.info.frequency_hz) == ("emulated-a", (325e6, 3800e6))
        assert transmitter.configure(Tuning(2.4e9, 2e6, np.float32(-20.1))).gain_db == -20
        source.configure(Tuning(np.float64(2.4e9), 2e6, 30))
        transmitter.start(Tone(amplitude=0.5))
        source.start()
        hertz, level_dbfs = strongest_tone(blocks_from(source)[0].samples, 2e6)
        sent, heard = (pluto.state for pluto in pair.plutos)

        assert abs(sent.playback.pieces[0][1]) == pytest.approx(0.5, abs=1e-3)
        assert hertz == pytest.approx(2e6 / 16 + 48e3, abs=40)
        assert level_dbfs == pytest.approx(-6.02 + 7 - 20 - 30 + 30, abs=0.1)
        assert (sent.tx_bandwidth_hz, heard.rx_bandwidth_hz, heard.gain_mode) == (2e6, 2e6, "manual")

        transmitter.start(Tone(amplitude=3))  # clipped, and not wrapped around
        assert pair.plutos[0].state.playback.pieces[0][1][0] == pytest.approx(1, abs=1e-3)

        source.configure(Tuning(900e6, 2e6, 73))
        assert source.info.gain_db == (-1, 73)


@pytest.mark.parametrize(
    ("changes", "hardware_hz"), [({}, 1e6), ({"sample_rate_hz": 4e5}, 8e5), ({"lo_offset_hz": 7e5}, 3e6)]
)
def test_one_pluto_hears_itself_without_an_offset(changes, hardware_hz):
    with emulated_pair({"a.rx_front_end.dc_db": -20}) as pair, link_on(*pair.radios[:1] * 2, **changes) as link:
        link.transmit(True)
        frames_from(link, 150 if "sample_rate_hz" in changes else 30)  # past the cycle's seam where it is resampled
        measured = link.summary().first
        assert pair.plutos[0].state.rate_hz == hardware_hz
    assert measured.cfo_hz == pytest.approx(0, abs=5)
    assert measured.per.errors == 0
    assert measured.evm_db < -28


def test_clipping_is_warned_of_and_the_default_gain_avoids_it(caplog):
    with emulated_pair({"loss_db": 0}) as pair, link_on(*pair.radios[:1] * 2, tx_gain_db=-10) as link:
        link.transmit(True)
        frames_from(link)
        assert link.summary().first.evm_db < -35
        assert "clipping" not in caplog.text
        link.apply(link.settings.updated({"rx_gain_db": 40, "lo_offset_hz": 5e4}))  # shifted samples hide it
        wait_until(lambda: link.step().block.count)
    assert "clipping at a gain of 40 dB" in caplog.text


def test_one_computer_transmits_and_another_receives(pair):
    with link_on(pair.radios[0], "none") as sender, link_on("none", pair.radios[1]) as listener:
        sender.transmit(True)
        frames_from(listener, 150)  # the numbers start again after 104
        measured = listener.summary().first
    assert measured.test_frames
    assert measured.per.errors == 0


def test_a_slow_offset_is_streamed_and_one_too_slow_to_loop_is_refused(pair):
    with link_on(*pair.radios, **{"offset.shape": "step", "offset.hz": 5e3, "offset.period_s": 0.6}) as link:
        link.transmit(True)
        offsets = np.array([frame.cfo_hz for frame in frames_from(link, 300)]) - 48e3
        assert not pair.plutos[0].state.playback.cyclic
        assert np.percentile(offsets, [10, 90]) == pytest.approx([0, 5e3], abs=20)
        assert link.summary().first.per.value < 0.02

        with pytest.raises(SettingError, match=r"loops at most 0\.21 s"):
            link.apply(link.settings.updated({"sample_rate_hz": 20e6}))
        assert pair.plutos[0].state.muted


def test_an_overflow_is_a_gap_and_never_an_error():
    with (
        emulated_pair({"lossless": False, "usb_rate_hz": 8e5}) as pair,
        link_on(*pair.radios, sample_rate_hz=2e6) as link,
    ):
        began = time.monotonic()
        link.transmit(True)
        while link.receiver.counts.gaps < 2:
            frames_from(link, 1)
        summary, elapsed_s = link.summary(), time.monotonic() - began
    assert summary.first.per.errors == 0
    assert summary.captured < 0.5
    assert summary.seconds < elapsed_s


def test_snapshots_lie_where_they_were_taken(pair):
    with radios(rx=pair.radios[1]) as (_, source):
        cable, starts_s = pair.daemons[1].cable, []
        capture = cable.capture
        cable.capture = lambda pluto, start_s, count: starts_s.append(start_s) or capture(pluto, start_s, count)
        source.configure(Tuning(2.4e9, 20e6))
        source.start()
        blocks = blocks_from(source, 8)
    assert all(block.gap_before for block in blocks[1:])
    errors_s = np.diff([block.first_sample / 20e6 for block in blocks]) - np.diff(starts_s[:8])
    assert abs(errors_s).min() < 0.02  # the best, as load delays any; placed end to end, each would be 0.035 s out


def test_a_failed_read_is_a_gap_and_many_are_a_fault(pair):
    with radios(rx=pair.radios[1]) as (_, source):
        source.configure(NARROW)
        source.start()
        blocks_from(source)
        pair.daemons[1].read_errors = [errno.ETIMEDOUT]
        wait_until(lambda: source.read().gap_before)
        pair.daemons[1].read_errors = [errno.ETIMEDOUT] * 9
        with pytest.raises(RadioError, match="stopped answering"):
            blocks_from(source, 1000)


def test_a_failed_read_waits_for_the_pluto_to_free_the_cancelled_buffer(pair, monkeypatch):
    free = iiod._Session._close
    with radios(rx=pair.radios[1]) as (_, source):
        source.configure(NARROW)
        source.start()
        blocks_from(source)
        monkeypatch.setattr(iiod._Session, "_close", lambda session: (time.sleep(0.15), free(session)))
        pair.daemons[1].read_errors = [errno.ETIMEDOUT]
        wait_until(lambda: source.read().gap_before)
        assert not pair.daemons[1].read_errors


def test_firmware_with_only_the_essential_attributes(pair, caplog):
    for pluto in pair.plutos:
        optional = ("_available", "xo_correction", "direct_reg_access", "powerdown", "loopback", "raw")
        pluto.attributes = {key: value for key, value in pluto.attributes.items() if not key[2].endswith(optional)}
    with link_on(*pair.radios) as link:
        link.transmit(True)
        frames_from(link)
        assert link.summary().first.per.errors == 0
        assert link.source.xo_correction() is None
        with pytest.raises(RadioError, match="cannot tune to 5180 MHz; a stock Pluto covers 325 to 3800"):
            link.apply(link.settings.updated({"frequency_hz": 5.18e9}))
    assert "overflow register cannot be read" in caplog.text


def test_firmware_that_calibrates_only_with_its_lo_on(pair):
    pluto, key = pair.plutos[1], (PHY, "INPUT voltage0", "rf_bandwidth")
    bandwidth = pluto.attributes[key]

    def write(text):
        if pluto.state.tx_lo_off:
            raise OSError(errno.EFAULT, "as the AD9361 driver's quadrature calibration does")
        bandwidth.write(text)

    pluto.attributes[key] = bandwidth._replace(write=write)
    with radios(rx=pair.radios[1]) as (_, source):
        source.configure(NARROW)
        assert (pluto.state.rx_bandwidth_hz, pluto.state.muted) == (1e6, True)


def test_xo_correction_moves_carrier_and_clock_and_is_put_back(pair):
    with link_on(*pair.radios, length=1000) as link:
        assert link.source.xo_correction() == SHIPPED_XO_HZ
        link.source.set_xo_correction(round(SHIPPED_XO_HZ * (1 - 48e3 / 2.4e9)))
        link.transmit(True)
        frames_from(link)
        assert link.summary().first.cfo_hz == pytest.approx(0, abs=40)
        assert link.summary().first.clock_ppm == pytest.approx(0, abs=1)
        with pytest.raises(RadioError, match="refuses an xo_correction"):
            link.source.set_xo_correction(41_000_000)
    assert pair.plutos[1].state.xo_hz == SHIPPED_XO_HZ


def test_a_pluto_in_use_says_so(pair):
    with link_on("none", pair.radios[1]) as first:
        blocks_from(first.source)
        with radios(rx=pair.radios[1]) as (_, second), pytest.raises(RadioError, match="another program"):
            second.configure(NARROW)
            second.start()
            blocks_from(second)


def test_a_reader_that_falls_behind_loses_a_marked_stretch(pair):
    with radios(rx=pair.radios[1]) as (_, source):
        source.configure(dataclasses.replace(NARROW, sample_rate_hz=6e5))
        source.start()
        blocks = blocks_from(source)
        queue = pair.plutos[1].capture
        fetched_s = queue.full_at_s
        wait_until(lambda: queue.full_at_s > fetched_s + 2.3)
        blocks += blocks_from(source, 20)
    jumps = [after.first_sample > before.end_sample for before, after in itertools.pairwise(blocks)]
    assert jumps == [block.gap_before for block in blocks[1:]]
    assert any(jumps[:2])  # one block is fetched ahead
    assert sum(jumps) <= 2


@pytest.mark.parametrize(
    "radio", ["pluto", "pluto:", "pluto:ip:", "pluto:ip::30431", "pluto:127.0.0.1", "soapy:", "soapy:serial=1"]
)
def test_a_name_that_would_start_a_search_is_refused(radio, monkeypatch):
    monkeypatch.delattr("rxapp.radios.drivers.remote.DriverProcess")  # so that no driver can see it
    with pytest.raises(SettingError, match="write it like"), radios(rx=radio):
        pass


def test_the_guides_presets_decode(pair):
    presets = sorted((ROOT / "docs" / "presets").glob("*.toml"))
    assert presets
    named = LinkSettings(*pair.radios)
    with Link(named) as link:
        for preset in presets:
            link.apply(load_preset(preset, named))
            link.transmit(True)
            frames_from(link, 20)
            assert link.summary().first.per.errors <= 1, preset


def test_the_presets_come_with_the_package(cli, tmp_path, monkeypatch):
    in_docs = {path.stem: path.read_text("utf-8") for path in (ROOT / "docs" / "presets").glob("*.toml")}
    monkeypatch.chdir(tmp_path)
    assert [line.split()[0] for line in cli("presets")[1].splitlines()] == sorted(in_docs)
    assert {name: cli("presets", name)[1] for name in in_docs} == in_docs
    assert load_preset(Path("narrow")).sample_rate_hz == 2e6
    Path("narrow").write_text("sample_rate_hz = 1e6")
    assert load_preset(Path("narrow")).sample_rate_hz == 1e6
    with pytest.raises(SettingError, match="name a file, or narrow, standard, swing"):
        load_preset(Path("narow"))
