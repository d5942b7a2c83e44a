"""The body of a block frame: its branches, its sample clock, and the channel from its pilot blocks."""

import math
from functools import cache, lru_cache

import numpy as np

from rxapp.receiver.acquire import detect
from rxapp.receiver.acquire.header import Header, read_header
from rxapp.receiver.formats.cutting import condition, moved_windows
from rxapp.receiver.formats.long_symbols import RepackedFormat, clock_error, symbol_starts
from rxapp.trackers.common.base import Floats, Weights, phasors
from rxapp.trackers.common.block_frame import BlockFrame, section_offsets, subcarriers_of
from tx_waveforms.arrays import Indices, Samples
from tx_waveforms.blocks import SIZE, Blocks
from tx_waveforms.dot11a import HEADER_SAMPLES

# The delays at which paths are looked for, in samples from the one that timing has locked to.
_EARLIEST, _LATEST = -12, 40


def _branches(samples: Samples, header: Header, count: int) -> tuple[Samples, float]:
    """Every branch without its own DC and with the first one's noise level; and the first one's power."""
    branches = [np.empty_like(samples[0])]
    mean_power = condition(samples[0], header.dc, header.scale, header.offset, count, branches[0])
    for raw in samples[1:]:
        if (raw[:HEADER_SAMPLES] == raw[0]).all():  # a dead branch, which would seem free of noise
            continue
        no_history = np.zeros(detect.STATE_SIZE, np.complex128)
        own = Header(0, 0, *read_header(raw, header.backoff, header.offset, no_history))
        scale = own.scale * math.sqrt(header.noise_var / own.noise_var)
        if math.isfinite(scale):
            branches.append(np.empty_like(raw))
            condition(raw, own.dc, scale, header.offset, count, branches[-1])
    return np.array(branches) if len(branches) > 1 else branches[0][None], mean_power


@cache
def _interpolator(waveform: Blocks) -> tuple[Samples, Floats, Samples]:
    """The Wiener filter from the pilot block's subcarriers to all, for paths spread evenly over the delays.

    It comes as the eigenvectors [pilot, mode] of the pilots' covariance, their eigenvalues, and each
    mode's covariance with the channel [mode, used subcarrier].
    """
    subcarriers = waveform.numerology.subcarriers
    pilots, used = waveform.pilot_block_subcarriers, subcarriers[waveform.numerology.used_bins]

    def covariance(rows: Indices) -> np.ndarray:
        apart = np.subtract.outer(rows, pilots) / SIZE
        return np.sinc(apart * (_LATEST - _EARLIEST)) * np.exp(-1j * np.pi * apart * (_LATEST + _EARLIEST))

    values, vectors = np.linalg.eigh(covariance(pilots))
    kept = values > 1e-7
    modes = vectors[:, kept]
    return modes.conj().astype(np.complex64), values[kept], (covariance(used) @ modes).T.astype(np.complex64)


def _delayed(delays: Floats, subcarriers: Indices) -> Samples:
    """[block, 1, subcarrier]: what each window's delay does to its spectrum."""
    return phasors((-2 * np.pi / SIZE * delays).astype(np.float32)[:, None, None] * subcarriers.astype(np.float32))


@lru_cache(maxsize=16)
def _shares(is_pilot: bytes) -> Weights:
    """[data block, pilot block]: the weights of linear interpolation."""
    pilot = np.frombuffer(is_pilot, bool)
    numbers = np.arange(np.count_nonzero(pilot))
    place = np.interp(np.flatnonzero(~pilot), np.flatnonzero(pilot), numbers)
    return np.maximum(1 - abs(place[:, None] - numbers), 0).astype(np.float32)


def _between(channels: Samples, is_pilot: np.ndarray) -> Samples:
    """[data block, ...]: on the straight line between the pilot blocks' `channels`, less their common phase."""
    turns = np.angle(np.vecdot(channels[:-1], channels[1:]).sum(axis=1))
    shares = _shares(is_pilot.tobytes()) * phasors(-np.cumsum([0, *turns]))
    return (shares @ channels.reshape(len(channels), -1)).reshape(-1, *channels.shape[1:])


class BlockFormat(RepackedFormat):
    waveform: Blocks

    def cut(self, samples: Samples, header: Header, sample_rate_hz: float) -> tuple[BlockFrame, float]:
        waveform, numerology = self.waveform, self.waveform.numerology
        branches, mean_power = _branches(samples, header, waveform.sample_count(header.rate_mbps, header.length))
        is_pilot = waveform.is_pilot(header.rate_mbps, header.length)
        starts, backoff = symbol_starts(numerology, len(is_pilot)), header.backoff - _EARLIEST
        subcarriers = waveform.pilot_block_subcarriers

        responses = self._responses(branches, starts[is_pilot] - backoff, subcarriers, header.noise_var)
        error, error_std = clock_error(responses.swapaxes(0, 1), subcarriers / SIZE, starts[is_pilot])
        windows, delays = moved_windows(starts, backoff, error)
        if (windows != starts - backoff).any():
            responses = self._responses(branches, windows[is_pilot], subcarriers, header.noise_var)
        channels = self._smoothed(responses * _delayed(-delays[is_pilot], subcarriers), header.noise_var)

        first_channel = np.zeros(SIZE, np.complex64)
        first_channel[numerology.used_bins] = channels[0, 0]
        used = numerology.subcarriers[numerology.used_bins]
        symbols = np.append(0, np.flatnonzero(~is_pilot))
        frame = BlockFrame(
            numerology=numerology,
            sample_rate_hz=sample_rate_hz,
            start_sample=header.start_sample,
            samples=branches[0],
            windows=windows[symbols],
            delays=delays[symbols],
            training=waveform.pilot_block[None],
            pilots=waveform.pilots(len(symbols) - 1),
            bits_per_point=waveform.bits_per_point(header.rate_mbps),
            channel=first_channel,
            noise_var=header.noise_var,
            cfo_hz=header.offset * sample_rate_hz,
            cfo_std_hz=header.offset_std * sample_rate_hz,
            clock_ppm=error * 1e6,
            clock_std_ppm=error_std * 1e6,
            waveform=waveform.full_name,
            branches=branches,
            pilot_windows=windows[is_pilot],
            sections=waveform.sections,
            single_carrier=waveform.single_carrier,
            channels=_between(channels, is_pilot) * _delayed(delays[~is_pilot], used),
        )
        return frame, mean_power

    def _responses(self, branches: Samples, windows: Indices, subcarriers: Indices, noise_var: float) -> Samples:
        """[pilot block, branch, subcarrier]: the least-squares channel, once each block's own offset is gone."""
        offsets, _ = section_offsets(branches, windows, SIZE, self.waveform.sections, 1, noise_var)
        return subcarriers_of(branches, windows, offsets, subcarriers) / self.waveform.pilot_block[subcarriers]

    def _smoothed(self, responses: Samples, noise_var: float) -> Samples:
        """[pilot block, branch, used subcarrier]"""
        analysis, values, synthesis = _interpolator(self.waveform)
        noise = noise_var / float(abs(self.waveform.pilot_block).max()) ** 2
        blocks, branches, pilots = responses.shape
        gain = np.maximum(np.vecdot(responses, responses).real.sum(axis=0) / (blocks * pilots) - noise, 1e-3 * noise)
        modes = (responses.reshape(-1, pilots) @ analysis).reshape(blocks, branches, -1)  # one product, and not many
        modes *= (1 / (values + noise / gain[:, None])).astype(np.float32)
        return (modes.reshape(blocks * branches, -1) @ synthesis).reshape(blocks, branches, -1)
