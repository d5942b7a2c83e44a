"""Emulated Plutos for any test:

with emulated_pair({"a.crystal.warmup_ppm": 2}) as pair:
    tx, rx = pair.radios
"""

import ctypes.util
import time

from rxapp.radios.emulator.cable import EmulatorSettings
from rxapp.radios.emulator.pair import EmulatedPair
from tests.support import require


def emulated_pair(changes=None):
    """Crystals of +12 and -8 ppm, on free ports. A busy computer causes no overflow, unless `lossless` is changed."""
    require(ctypes.util.find_library("iio") or ctypes.util.find_library("libiio"), "libiio is not installed")
    return EmulatedPair(EmulatorSettings(lossless=True).updated(changes or {}))


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
