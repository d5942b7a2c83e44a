"""Measures how many times real time each kind of work runs, without start-up. Run it on an idle machine.

Example: python scripts/benchmark_real_time.py files links
"""

import contextlib
import json
import os
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import as_command  # noqa: F401
import click
import numpy as np
from benchmark import SAMPLES, decode_array, signal, written
from scipy.signal import resample_poly

from rxapp import Receiver
from rxapp.channel.air import AirSettings, propagate
from rxapp.cli import main as rxapp
from rxapp.cli.output import print_table
from rxapp.link.link import Link
from rxapp.link.traffic import FrameProgram
from rxapp.settings.link import LinkSettings
from tx_waveforms.arrays import Samples

RATE_HZ, WIDE_HZ = 20e6, 61.44e6
COPIES = 4
Work = tuple[str, Callable[[], object], float, float]
"""A title, a job, its count of samples, and their rate."""


def decode_json(path: Path, *flags: str) -> None:
    with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere), contextlib.redirect_stderr(nowhere):  # noqa: SIM117
        with contextlib.suppress(SystemExit):
            rxapp(["decode", str(path), "--json", *flags])


def frames(count: int, snr_db: float | None, **changes: object) -> tuple[Samples, LinkSettings]:
    settings = LinkSettings().updated({"length": 1400, "gap": 320, **changes})
    air = AirSettings(snr_db=snr_db).updated({"tx_crystal.ppm": 9.65})
    sent = (program := FrameProgram(settings)).read(count) * (0.113 / 0.2)
    sent[count - count % program.period :] = 0  # no frame is cut, so that copies can be joined
    return propagate(np.roll(sent, 200), air), settings


def wide(folder: Path, offsets_hz: tuple[float, ...], gap: int) -> tuple[Path, int]:
    """Channels of 24 Mb/s frames, as 16-bit SigMF."""
    one = resample_poly(frames(SAMPLES // 4, None, gap=gap)[0], 384, 125)
    turns = 2j * np.pi * np.arange(len(one)) / WIDE_HZ
    mixed = sum(np.roll(one, 9973 * n) * np.exp(turns * hz) for n, hz in enumerate(offsets_hz))
    values = np.asarray(mixed, complex).view(float) + np.random.default_rng(0).normal(0, 3e-3, 2 * len(one))
    np.tile(20_000 * values, 2 * COPIES).astype("<i2").tofile(folder / "wide.sigmf-data")
    stated = {"core:datatype": "ci16_le", "core:sample_rate": WIDE_HZ, "core:version": "1.0.0"}
    meta = {"global": stated, "captures": [{"core:sample_start": 0, "core:frequency": 5200e6}], "annotations": []}
    (path := folder / "wide.sigmf-meta").write_text(json.dumps(meta))
    return path, 2 * COPIES * len(one)


def files(folder: Path) -> Iterator[Work]:
    for title, snr_db, flags in (("", 30, ()), (" at 14 dB, where all fail", 14, ("--no-search",))):
        path = written(folder, 54, COPIES, snr_db)
        yield f"decode --json, 54 Mb/s{title}", partial(decode_json, path, *flags), COPIES * SAMPLES, RATE_HZ
    frames(SAMPLES, 30, waveform="802.11ac", mcs=7)[0].tofile(path := folder / "later.cf32")
    yield "decode --json, 802.11ac MCS 7", partial(decode_json, path), SAMPLES, RATE_HZ
    for title, offsets_hz, gap in (("one full channel", (0,), 320), ("three half full", (-20e6, 0, 20e6), 9800)):
        path, count = wide(folder, offsets_hz, gap)
        yield f"61.44 MS/s, {title}", partial(decode_json, path), count, WIDE_HZ


def links(folder: Path) -> Iterator[Work]:
    def run(link: Link) -> None:
        count = 0
        while count < SAMPLES:
            count += link.step().block.count

    for title, changes in (("", {}), (", fading", {"sim.multipath": "hiperlan-a", "sim.doppler_hz": 100})):
        with Link(LinkSettings().updated(changes)) as link:
            link.transmit(True)
            yield f"Simulated link{title}", partial(run, link), SAMPLES, RATE_HZ


def blocks(folder: Path) -> Iterator[Work]:
    def run(samples: Samples, settings: LinkSettings) -> None:
        receiver = Receiver(**settings.receiver_options())
        receiver.process(samples)

    for waveform in ("block-ofdm", "sc-fde", "comb"):
        yield waveform, partial(run, *frames(SAMPLES // 4, 25, waveform=waveform)), SAMPLES // 4, RATE_HZ


def cleaning(folder: Path) -> Iterator[Work]:
    for clean in (True, False):
        job = partial(decode_array, signal(54)[0], clean=clean)
        yield f"One thread, 54 Mb/s, clean={clean}", job, SAMPLES, RATE_HZ


PARTS = {part.__name__: part for part in (files, links, blocks, cleaning)}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--repeats", default=5, show_default=True, help="The median of so many runs is given.")
def main(parts: tuple[str, ...], repeats: int) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for title, job, count, rate_hz in (work for name in parts or PARTS for work in PARTS[name](Path(folder))):
            times = []
            for _ in range(repeats + 1):
                cpu, wall = time.process_time(), time.perf_counter()
                job()
                times.append((time.process_time() - cpu, time.perf_counter() - wall))
            cpu, wall = (count / statistics.median(each) for each in zip(*times[1:], strict=True))
            best = count / min(wall_s for _, wall_s in times[1:]) / rate_hz
            rows.append([title, f"{wall / rate_hz:.2f}", f"{best:.2f}", f"{wall / 1e6:.1f}", f"{cpu / 1e6:.1f}"])
    print_table(["Work", "Times real time", "At best", "MS/s wall", "MS/s per CPU-second"], rows)


if __name__ == "__main__":
    main()
