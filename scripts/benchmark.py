"""Measures speed and memory on back-to-back 1,400-byte frames at 30 dB. Run it on an idle Linux or macOS machine.

Example: python scripts/benchmark.py speed stages
"""

import cProfile
import json
import os
import pstats
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import as_command  # noqa: F401
import click
import numpy as np

from rxapp import Receiver
from rxapp.channel.air import AirSettings, propagate
from rxapp.cli.output import print_table
from rxapp.jobs.decode import Decoding
from rxapp.settings.link import LinkSettings
from rxapp.trackers.common.registry import tracker_class, tracker_names
from tx_waveforms import modulate, numbered_psdu
from tx_waveforms.arrays import Samples
from tx_waveforms.payload import scrambler_seed_for
from tx_waveforms.waveform import DEFAULT_WAVEFORM

SAMPLES = 8_000_000
REPEATS = 5
TURNS = 15  # with the peers
INPUTS = {"6 Mb/s": 6, "54 Mb/s": 54, "Noise": 0}
PEERS = {"gr-ieee802-11": ("peer_rx.py", "--freq", "1e15"), "GR-WiFi": ("grwifi_rx.py",)}
PEER_DRIVERS = Path(os.environ.get("RXAPP_SHARED", Path(__file__).parents[2] / "shared")) / "peer"
PEER_LIMIT_S = 20
STAGES = {
    "Buffer": "append",
    "Detect, acquire": "scan",
    "Cut, clock": "cut_many",
    "Track": "track_many",
    "Decode": "decode_many",
}


@dataclass(frozen=True)
class Timing:
    cpu_s: float
    wall_s: float
    frames_ok: int


@cache
def signal(rate_mbps: int, snr_db: float = 30) -> tuple[Samples, int]:
    """Frames 320 samples apart, at 50 kHz and 9.65 ppm, and how many there are."""
    sent, count, at = np.zeros(SAMPLES, np.complex64), 0, 320
    while rate_mbps:
        frame = modulate(numbered_psdu(count, 1400), rate_mbps, scrambler_seed_for(count))
        if at + len(frame) > SAMPLES:
            break
        sent[at : at + len(frame)] = frame
        count, at = count + 1, at + len(frame) + 319
    return propagate(sent, AirSettings(snr_db=snr_db).updated({"tx_crystal.ppm": 9.65})), count


def written(folder: Path, rate_mbps: int, copies: int = 1, snr_db: float = 30) -> Path:
    path = folder / "input.cf32"
    with path.open("wb") as file:
        for _ in range(copies):
            signal(rate_mbps, snr_db)[0].tofile(file)
    return path


def timed(job: Callable[[], int]) -> Timing:
    cpu, wall = time.process_time(), time.perf_counter()
    frames_ok = job()
    return Timing(time.process_time() - cpu, time.perf_counter() - wall, frames_ok)


def decode_file(path: Path) -> int:
    with Decoding(path, LinkSettings()) as decoding:
        return sum(frame.fcs_ok for frames in decoding for frame in frames)


def decode_array(samples: Samples, tracker: str | None = None, clean: bool = True) -> int:
    receiver = Receiver(tracker=tracker, clean=clean)
    for start in range(0, len(samples), 1 << 18):
        receiver.process(samples[start : start + (1 << 18)])
    receiver.flush()
    return receiver.counts.fcs_ok


def run_peer(python: str, peer: str, path: Path) -> Timing | None:
    """None where it is not installed, crashed, or hung."""
    driver, *flags = PEERS[peer]
    try:
        command = [python, str(PEER_DRIVERS / driver), str(path), *flags]
        output = subprocess.run(command, capture_output=True, check=True, timeout=PEER_LIMIT_S).stdout
    except (OSError, subprocess.SubprocessError):
        return None
    result = json.loads(output)
    return Timing(result["cpu_s"], result["wall_s"], len(result["frames"]))


def rates(timings: list[Timing]) -> tuple[float, float]:
    """The median MS/s per CPU-second, and of wall time."""
    cpu_s, wall_s = (statistics.median(times) for times in zip(*((t.cpu_s, t.wall_s) for t in timings), strict=True))
    return SAMPLES / cpu_s / 1e6, SAMPLES / wall_s / 1e6


def figures(timings: list[Timing]) -> list[float]:
    """The `rates` of the best run, and of all."""
    return [*rates([min(timings, key=lambda timing: timing.cpu_s)]), *rates(timings)]


def speed(folder: Path, peer_python: str) -> None:
    """MS/s from file to decoded bytes with the default tracker, in turn with the peers. Start-up is left out of all."""
    rows = []
    inputs = [(label, rate_mbps, 30) for label, rate_mbps in INPUTS.items()]
    for label, rate_mbps, snr_db in [*inputs, ("54 Mb/s at 20 dB", 54, 20)]:  # there, each frame has raw errors
        path, sent = written(folder, rate_mbps, snr_db=snr_db), signal(rate_mbps, snr_db)[1]
        decode_file(path)
        runs: dict[str, list[Timing]] = {name: [] for name in ("rxapp", *(PEERS if snr_db == 30 else ()))}
        ours, *_ = runs.values()
        stopped: Counter[str] = Counter()
        for _ in range(TURNS):
            ours.append(timed(partial(decode_file, path)))
            for peer in list(runs)[1:]:
                if stopped[peer] < 2 and (timing := run_peer(peer_python, peer, path)):
                    runs[peer].append(timing)
                else:
                    stopped[peer] += 1
        for name, timings in runs.items():
            if not timings:
                rows.append([label, name, "", "", "", "", "not installed, or did not finish", ""])
                continue
            found = figures(timings)
            lead = ", ".join(f"{figures(ours)[n] / found[n]:.1f}" for n in (0, 2)) * (timings is not ours)
            rows.append([label, name, *(f"{each:.1f}" for each in found), f"{timings[0].frames_ok} of {sent}", lead])
    print_table(["Input", "Receiver", "Best per CPU-s", "Wall", "Median per CPU-s", "Wall", "Frames", "Lead"], rows)


def stages(folder: Path, peer_python: str) -> None:
    """Nanoseconds per sample in each stage, on one thread and under the profiler."""
    rows = []
    for label, rate_mbps in INPUTS.items():
        samples, profile = signal(rate_mbps)[0], cProfile.Profile()
        decode_array(samples[:100_000])
        profile.runcall(decode_array, samples)
        functions = pstats.Stats(profile).get_stats_profile().func_profiles
        rows.append(
            [label, *(f"{1e9 * functions[f].cumtime / SAMPLES:.1f}" if f in functions else "" for f in STAGES.values())]
        )
    print_table(["Input", *STAGES], rows)


def trackers(folder: Path, peer_python: str) -> None:
    """MS/s per CPU-second of the whole receiver on one thread, with default parameters. The best of five rounds."""
    names = [name for name in tracker_names() if DEFAULT_WAVEFORM in tracker_class(name).waveforms]
    timings: dict[tuple[str, int], list[Timing]] = {(name, rate_mbps): [] for name in names for rate_mbps in (6, 54)}
    for _ in range(REPEATS):
        for (name, rate_mbps), taken in timings.items():
            taken.append(timed(partial(decode_array, signal(rate_mbps)[0], name)))
    rows = {name: [name] for name in names}
    for (name, rate_mbps), taken in timings.items():
        best = min(taken, key=lambda timing: timing.cpu_s)
        rows[name] += [f"{rates([best])[0]:.1f}", f"{best.frames_ok} of {signal(rate_mbps)[1]}"]
    print_table(["Tracker", "6 Mb/s", "Frames", "54 Mb/s", "Frames"], rows.values())


def command_line(folder: Path, peer_python: str) -> None:
    """The whole of `rxapp decode FILE --json`, start-up included."""

    def measure(label: str, path: Path, **environment: str) -> list[str]:
        # A small process in between keeps this process's own memory out of the child's peak.
        script = (
            "import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
            "usage = resource.getrusage(resource.RUSAGE_CHILDREN);"
            "print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)"
        )
        started = time.perf_counter()
        arguments = [sys.executable, "-c", script, sys.executable, "-m", "rxapp", "decode", str(path), "--json"]
        output = subprocess.run(arguments, capture_output=True, check=True, env=os.environ | environment).stdout
        cpu_s, peak = map(float, output.split())
        megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
        return [label, f"{time.perf_counter() - started:.2f}", f"{cpu_s:.2f}", f"{megabytes:.0f}"]

    small = folder / "small.cf32"
    signal(54)[0][:50_000].tofile(small)
    measure("", small)
    rows = [
        measure("Ten frames, first run", small, NUMBA_CACHE_DIR=str(folder / "cache")),
        measure("Ten frames", small),
    ]
    for label, rate_mbps in INPUTS.items():
        for copies in (1, 10):
            rows.append(
                measure(f"{label}, {copies * SAMPLES // 10**6} million samples", written(folder, rate_mbps, copies))
            )
    print_table(["File", "Wall s", "CPU s", "Peak MB"], rows)


PARTS = {"speed": speed, "stages": stages, "trackers": trackers, "command": command_line}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--peer-python", default="/usr/bin/python3", show_default=True, help="A Python with the peers.")
def main(parts: tuple[str, ...], peer_python: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in parts or PARTS:
            click.echo(f"\n{PARTS[name].__doc__}")
            PARTS[name](Path(folder), peer_python)


if __name__ == "__main__":
    main()
