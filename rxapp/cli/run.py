"""`rxapp run`: a link in the terminal."""

import math
import time

import click

from rxapp.bench.link import Link
from rxapp.bench.summary import Summary
from rxapp.cli.options import RADIO_HELP, link_options
from rxapp.cli.output import note, print_json, print_table
from rxapp.settings import LinkSettings


def _status(summary: Summary) -> str:
    measured = summary.first
    line = f"{summary.seconds:7.2f} s  {measured.frames_ok:,} of {measured.per.trials:,} frames good"
    if measured.frames:
        line += f"  offset {measured.cfo_hz:+,.0f} Hz  SNR {measured.snr_db:.1f} dB  raw BER {measured.raw_ber}"
    return line + ("  CLIPPING: lower the gain" if summary.clipped > 1e-3 else "")


def _print_summary(summary: Summary) -> None:
    counts = summary.counts
    for name, measured in summary.trackers.items():
        rows = [("Tracker", name), ("Frames", f"{measured.frames_ok:,} good of {measured.frames:,} heard")]
        if measured.frames:
            rows += [
                ("Offset", f"{measured.cfo_hz:+,.0f} Hz, {summary.ppm(measured.cfo_hz):+.2f} ppm"),
                ("Sample clock", f"{measured.clock_ppm:+.2f} ppm"),
                ("SNR, EVM", f"{measured.snr_db:.1f} dB, {measured.evm_db:.1f} dB"),
            ]
        if measured.test_frames:
            ratios = {"Raw BER": measured.raw_ber, "Decoded BER": measured.ber, "PER": measured.per}
        else:
            ratios = {"Raw BER of good frames, re-encoded": measured.raw_ber, "FCS failures": measured.per}
        print_table(["", ""], rows + [(label, ratio.detailed()) for label, ratio in ratios.items()])
    click.echo(
        f"{counts.detections:,} detections, {counts.headers_bad:,} bad headers, {counts.gaps:,} gaps; "
        f"{summary.captured:.0%} of {summary.seconds:.2f} s captured, {summary.decoded_share:.0%} of the frames decoded"
    )


@click.command(epilog=f"{RADIO_HELP}\n\nExample: rxapp run --mbps 54 --set sim.snr_db=20 --seconds 3")
@link_options
@click.option("--seconds", type=click.FloatRange(0, min_open=True), help="Stop after this long; else at Ctrl-C.")
@click.option("--frames", type=click.IntRange(1), help="Stop after at least this many frames.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON Lines; the last line is the summary.")
def command(settings: LinkSettings, seconds: float | None, frames: int | None, as_json: bool) -> None:
    """Send test frames from one radio, receive them on another, and measure the link."""
    with Link(settings) as link:
        for role, radio in (("Transmitting on", link.transmitter), ("Receiving on", link.source)):
            if radio:
                note(f"{role}: {radio.info.name}")
        if link.transmitter:
            link.transmit(True)
        next_status = time.monotonic() + 1
        try:
            for _ in link.run(seconds or math.inf, frames or math.inf):
                if link.source and time.monotonic() > next_status:
                    next_status = time.monotonic() + 1
                    note(_status(link.summary()))
        except KeyboardInterrupt:
            note("Stopped.")
        finally:  # a radio's fault keeps the results so far
            link.close()
            summary = link.summary()
            if as_json:
                for name in reversed(summary.trackers):
                    print_json(summary.record(name))
            elif summary.seconds:
                _print_summary(summary)
