"""The simulated link, through the real window and its process."""

import numpy as np
import pytest
from PyQt5.QtCore import Qt

from rxapp.gui.calibration import CalibrationDialog
from rxapp.settings.presets import load_preset
from tests.gui.driving import colour_of, plotted

OWN_TRACKER = """
from rxapp.trackers.pilot import Pilot

class Mine(Pilot):
    def track(self, frame):
        result = super().track(frame)
        result.cfo_hz = result.cfo_hz * 0 + 1234
        {fault}
        return result
"""


def test_the_first_sight_shows_the_simulated_link(ui):
    ui.run(frames=20)
    window, display = ui.window, ui.display
    assert (window.source.badge.text(), ui.readout("lock")) == ("SIMULATED", "Locked")
    assert not window.on_air.isVisible()
    assert ui.number("offset") == pytest.approx(20e3, abs=100)
    assert ui.number("snr") == pytest.approx(25, abs=1)
    assert ui.readout("ber").startswith("< ")

    levels = np.array([-3, -1, 1, 3]) / np.sqrt(10)
    for axis in plotted(display.constellation, "soft-kalman"):
        assert len(axis) >= 1000
        assert np.percentile(abs(axis[:, None] - levels).min(axis=1), 99) < 0.15
    for panel in (display.offset_in_frame, display.offset_over_time):
        assert plotted(panel, "true")[1] == pytest.approx(20e3, abs=100)
        assert np.median(plotted(panel, "soft-kalman")[1]) == pytest.approx(20e3, abs=200)
        assert panel.plot.axis_right.scale * 20e3 == pytest.approx(20)
    bound = 10 ** plotted(display.bit_errors, "soft-kalman decoded bound")[1][-1]
    assert bound == pytest.approx(-np.log(0.025) / ui.summary.first.ber.trials, rel=0.01)
    assert not any(banner.isVisible() for banner in (window.story, window.waiting, window.found, window.progress))


def test_a_change_applies_marks_the_plots_and_restarts_the_counts(ui):
    ui.run(frames=30)
    ui.type("offset.hz", "-5k")
    ui.frames()
    (mark,) = ui.display.history.marks
    assert mark.text == "Offset -5 kHz"
    assert ui.summary.seconds <= ui.display.history.seconds - mark.seconds + 1e-6
    assert [line.value() for line, _ in ui.display.offset_over_time.time.marks.values()] == [mark.seconds]
    seconds, hz = plotted(ui.display.offset_over_time, "soft-kalman")
    assert hz[seconds < mark.seconds] == pytest.approx(20e3, abs=300)
    assert hz[seconds > mark.seconds] == pytest.approx(15e3, abs=300)

    ui.choose("rate_mbps", "6 Mb/s")
    ui.frames()
    assert abs(plotted(ui.display.constellation, "soft-kalman")[0]) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(("name", "text"), [("length", "5000"), ("frequency_hz", "fast"), ("rx_gain_db", "41")])
def test_a_value_out_of_range_cannot_be_entered(ui, name, text):
    ui.open()
    before, shown = ui.window.link.settings, ui.controls.fields[name].widget.text()
    ui.type(name, text)
    assert (ui.window.link.settings, ui.controls.fields[name].widget.text()) == (before, shown)
    assert ui.message


def test_trackers_side_by_side_keep_their_colours(ui):
    ui.run({"sim.snr_db": 14, "length": 1000})
    ui.tick("preamble")
    ui.tick("pilot")
    ui.frames(20)
    display, names = ui.display, ["soft-kalman", "preamble", "pilot"]
    colours = [colour_of(display.constellation, name, index) for index, name in enumerate(names)]
    assert len(set(colours)) == 3
    assert [colour_of(display.offset_in_frame, name) for name in names] == colours
    assert [colour_of(display.bit_errors, f"{name} raw") for name in names] == colours
    raw = {name: plotted(display.bit_errors, f"{name} raw")[1][-1] for name in names}
    assert raw["soft-kalman"] < raw["pilot"] < raw["preamble"]
    assert display.comparison.isVisible()
    assert [row[0] for row in display.comparison.model.rows] == names

    ui.tick("soft-kalman")
    ui.type("trackers.pilot.span", "1")
    ui.frames()
    assert ui.window.client.status.settings.tracker_parameters("pilot") == {"span": 1}
    assert colour_of(display.offset_in_frame, "pilot") == colours[2]


def test_another_waveform_and_why_a_tracker_does_not_apply(ui):
    ui.run({"tracker": "soft-kalman"})
    ui.choose("waveform", "sc-fde")
    ui.frames(2)
    assert list(ui.summary.trackers) == ["taylor-kf"]
    assert len(plotted(ui.display.constellation, "taylor-kf")[0]) >= 1024
    ui.tick("pilot")
    assert "does not apply to sc-fde" in ui.message
    assert not ui.controls.trackers.boxes["pilot"].isChecked()


def test_a_users_tracker_runs_and_its_fault_is_a_message(ui, tmp_path):
    ui.run()
    (tmp_path / "mine.py").write_text(OWN_TRACKER.format(fault=""))
    ui.answer(tmp_path / "mine.py")
    ui.controls.tracker_file_wanted.emit()
    ui.frames()
    assert set(plotted(ui.display.offset_in_frame, f"{tmp_path / 'mine.py'}:Mine")[1]) == {1234}

    (tmp_path / "late.py").write_text(OWN_TRACKER.format(fault="assert frame.start_sample < 50_000, '<b>no</b>'"))
    ui.answer(tmp_path / "late.py")
    ui.controls.tracker_file_wanted.emit()
    ui.until(lambda: ui.error)
    assert "late.py, line 8: <b>no</b>" in ui.error
    assert ui.window.message.text.textFormat() == Qt.PlainText
    assert ui.readout("lock") == "Failed"
    ui.tick(f"{tmp_path / 'late.py'}:Mine")
    ui.frames()


def test_the_more_views_plot_the_channel_that_is_simulated(ui):
    ui.run({"sim.level_dbfs": -30, "sim.snr_db": 30})
    display = ui.display
    ui.click("Spectrum")
    ui.until(lambda: display.waterfall.plot.image and display.spectrum.plot.drawn)
    hz, dbfs = plotted(display.spectrum, "mean")
    hz = hz - 1e9
    assert np.median(dbfs[abs(hz) < 0.4e6]) - np.median(dbfs[abs(hz) > 0.47e6]) > 15
    ui.click("Detection")
    ui.until(lambda: display.detection.plot.drawn and display.power.plot.drawn)
    assert plotted(display.detection, "metric")[1].max() > 0.95
    assert np.percentile(plotted(display.power, "power")[1], 70) == pytest.approx(-30, abs=1)
    ui.click("Channel")
    ui.until(lambda: display.channel_gain.plot.drawn and display.channel_phase.plot.drawn)
    subcarriers, gain_db = plotted(display.channel_gain, "long preamble")
    assert list(subcarriers) == [k for k in range(-26, 27) if k]
    assert np.ptp(gain_db) < 2 and abs(plotted(display.channel_phase, "long preamble")[1]).max() < 10
    ui.click("EVM")
    ui.until(lambda: display.evm_by_symbol.plot.drawn and display.evm_by_subcarrier.plot.drawn)
    for panel, count in ((display.evm_by_subcarrier, 48), (display.evm_by_symbol, 26)):
        evm_db = plotted(panel, "soft-kalman")[1]
        assert (len(evm_db), np.median(evm_db)) == (count, pytest.approx(-30.5, abs=2))


def test_pause_and_click_a_frame_to_see_its_plots(ui):
    ui.click("Frames")
    ui.run({"offset.shape": "sine", "offset.hz": 2000, "offset.period_s": 0.1}, frames=30)
    table = ui.display.frame_table
    ui.click("pause")
    ui.settle()
    rows, history_s = list(table.model.rows), ui.display.history.seconds
    for index in (3, 9):
        table.view.scrollTo(table.model.index(index, 0))
        cell = table.view.visualRect(table.model.index(index, 0))
        ui.qtbot.mouseClick(table.view.viewport(), Qt.LeftButton, pos=cell.center())
        ui.settle()
        assert ui.display.picked.row == rows[index]
        assert plotted(ui.display.offset_in_frame, "true")[1].mean() == pytest.approx(rows[index].cfo_hz, abs=60)
    assert table.octets.toPlainText().startswith(f"0000  {rows[9].first_octets[:8].hex(' ')}")
    ui.until(lambda: ui.display.history.seconds > history_s + 0.3)
    assert (table.model.rows, ui.readout("lock")) == (rows, "FCS good")
    assert ui.number("offset") == pytest.approx(rows[9].cfo_hz, abs=1)
    assert ui.number("evm") == pytest.approx(rows[9].evm_db, abs=0.1)
    assert table.view.viewport().rect().contains(table.view.visualRect(table.model.index(9, 0)).center())
    ui.click("pause")
    ui.until(lambda: table.model.rows[0].number > rows[0].number)


def test_the_strip_names_the_failing_stage(ui):
    strip = ui.window.strip
    ui.run({"sim.level_dbfs": -2})
    ui.until(lambda: strip.hint.text().startswith("Clipping"))
    assert strip.stages["level"].text().startswith("✗")
    ui.run()
    ui.click("mute")
    ui.until(lambda: "press Transmit" in strip.hint.text() and ui.readout("lock") == "Searching")
    assert [label.text()[0] for label in strip.stages.values()] == list("✓✗○○")


def test_stop_keeps_the_results_and_a_killed_process_is_a_message(ui):
    ui.run()
    ui.click("start")
    ui.settle()
    assert ui.readout("lock") == "Stopped"
    assert len(plotted(ui.display.constellation, "soft-kalman")[0])
    ui.window.client.process.kill()
    ui.until(lambda: "ended unexpectedly" in ui.error)
    ui.click("start")
    ui.frames()


def test_settings_save_and_load_as_presets(ui, tmp_path):
    ui.open({"sim.snr_db": 17, "tracker": "pilot", "trackers.pilot.span": 4})
    saved = ui.window.link.settings
    ui.answer(tmp_path / "link.toml")
    ui.click("save")
    assert load_preset(tmp_path / "link.toml") == saved
    ui.open()
    ui.click("load")
    ui.frames()
    assert ui.controls.fields["sim.snr_db"].widget.text() == "17 dB"
    assert ui.number("snr") == pytest.approx(17, abs=1)

    (tmp_path / "link.toml").write_text("lenght = 5")
    ui.click("load")
    assert "did you mean 'length'" in ui.error and ui.window.link.settings == saved


def test_the_light_theme_recolours_the_plots(ui):
    ui.run()
    panel, before = ui.display.constellation, colour_of(ui.display.constellation, "soft-kalman")
    ui.click("light")
    light = colour_of(panel, "soft-kalman"), panel.grab().toImage().pixelColor(5, panel.height() // 2).lightness()
    ui.click("light")
    assert light[0] != before and light[1] > 240
    assert colour_of(panel, "soft-kalman") == before


def test_the_calibration_dialog_gets_the_radios_and_its_changes_apply(ui, monkeypatch):
    def calibrate(dialog):
        assert ui.window.client.process is None
        dialog.changes = {"tracker": "pilot"}

    ui.run()
    monkeypatch.setattr(CalibrationDialog, "exec", calibrate)
    ui.click("calibrate")
    ui.frames()
    assert list(ui.summary.trackers) == ["pilot"]
