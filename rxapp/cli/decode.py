"""`rxapp decode`: the frames in a recording."""

import math
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from rxapp.cli.options import TrackerFlags, tracker_options, with_trackers
from rxapp.cli.output import known, note
from rxapp.cli.progress import ShowProgress, progress_bar
from rxapp.cli.recordings import check_not_input, export_options, is_piped, reading_options, until_reader_leaves
from rxapp.cli.stations import StationList, station_options
from rxapp.jobs.decode import Decoding
from rxapp.jobs.decode.summary import channel_label, closing_lines
from rxapp.receiver.clean.trouble import listed
from rxapp.receiver.frame import Frame
from rxapp.recordings.export import Exports, Record, json_lines, with_level
from rxapp.settings.link import LinkSettings
from tx_waveforms import mac

_QUIET_S = 0.5
_HEADING = "      Sample  Mb/s  Octets  FCS   Offset Hz  Clock ppm  SNR dB  EVM dB  From               To"


class _Bar(ExitStack):
    """Appears once there has been a wait, so that a quick run never loads the library behind it."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self._title = title
        self._show: ShowProgress | None = None
        self._due = time.monotonic() + _QUIET_S

    def show(self, share: float) -> None:
        if self._show is None and time.monotonic() > self._due:
            self._show = self.enter_context(progress_bar())
        if self._show:
            self._show(self._title, share)

    def make_way(self) -> None:
        self.close()
        self._show, self._due = None, time.monotonic() + _QUIET_S


def _row(frame: Frame, record: Record, name_channel: bool, name_tracker: bool) -> str:
    start = f"{record['start_sample']:12d}"
    channel = f"{channel_label(frame.channel_offset_hz, record['frequency_hz']):13}" if name_channel else ""
    if frame.unsupported:
        offset = f", offset {frame.cfo_hz:+z,.0f} Hz" * math.isfinite(frame.cfo_hz)
        return f"{start}  {f'{frame.mode or frame.unsupported}: unsupported{offset}':96}{channel}".rstrip()
    ends = (mac.transmitter_address(frame.psdu), mac.receiver_address(frame.psdu)) if frame.fcs_ok else (None, None)
    verdict = "ok*" if frame.rescued else "ok " if frame.fcs_ok else "BAD"
    line = (
        f"{start}{frame.rate_mbps:6g}{frame.length:8d}  {verdict}{frame.cfo_hz:+z12,.0f}"
        f"{known(frame.clock_ppm, '+z.1f', '-'):>11}{frame.snr_db:8.1f}{frame.evm_db:8.1f}"
        f"  {ends[0] or '-':19}{ends[1] or '-':19}"
    )
    mode = f"{frame.mode or ''}" + f", MPDU {frame.mpdu + 1} of {frame.mpdus}" * (frame.mpdus > 1)
    troubles = f"{'  ' * bool(mode)}{'removed' if frame.cleaned else 'found'}: {listed(frame.troubles)}"
    return (line + channel + f"{frame.tracker}  " * name_tracker + mode + troubles * bool(frame.troubles)).rstrip()


@click.command(epilog="Example: rxapp decode capture.cs16 --sample-rate 40M --pcap capture.pcap")
@click.argument("file", type=click.Path(path_type=Path, readable=False, allow_dash=True))
@reading_options
@tracker_options
@export_options
@station_options
@click.option("--level-offset", metavar="DB", help="The power in dBm that reads as 0 dBFS, for power_dbm.")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON line for each frame.")
def command(
    file: Path,
    tracker_changes: TrackerFlags,
    exports: dict[str, Path],
    stations: StationList,
    force: bool,
    as_json: bool,
    level_offset: str | None,
    reading: dict[str, Any],
) -> None:
    """List the frames in a recording.

    FILE is SigMF, raw IQ, WAV, NumPy, MATLAB, text or an instrument's own, and - is standard input.
    What it does not state is searched for.
    """
    given = LinkSettings().updated(reading | {"level_offset_db": level_offset})
    with (
        until_reader_leaves(),
        _Bar(file.name) as bar,
        Decoding(file, given, bar.show, lambda recorded: with_trackers(recorded, tracker_changes, {})) as decoding,
    ):
        decoding.expect_records()
        check_not_input([*exports.values(), *stations.paths], decoding.recording)
        heading = [_HEADING + "Channel MHz".rjust(28) * decoding.has_channels]
        several = len(decoding.settings.tracker_names) > 1
        with Exports(exports, force) as files:
            for frames in decoding:
                records = [with_level(decoding.record(frame), given.level_offset_db) for frame in frames]
                files.write(frames, records, decoding.recording.start_time or 0.0)
                stations.add(frames, records)
                if is_piped(exports) or stations.shown:
                    continue
                if sys.stdout.isatty():
                    bar.make_way()
                rows = (
                    _row(frame, record, decoding.has_channels, several)
                    for frame, record in zip(frames, records, strict=True)
                )
                print(json_lines(records) if as_json else "\n".join([*heading, *rows]), flush=True)
                heading = []
        bar.make_way()
        stations.report(as_json)
        for line in closing_lines(decoding):
            note(line)
