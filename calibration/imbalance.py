"""IQ imbalance, as a gain and an angle, and as the mirror image that it adds.

With w = g exp(j phi), the imbalance makes x into mu x + nu x*, where mu = (1 + w) / 2 and nu = (1 - w*) / 2.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray


def decibels(power: float) -> float:
    """No lower than -200 dB, so that nothing at all is still a number."""
    return 10 * math.log10(max(power, 1e-20))


@dataclass(frozen=True)
class Imbalance:
    """It leaves I alone, and makes Q into g (Q cos phi + I sin phi)."""

    gain_db: float = 0.0
    phase_deg: float = 0.0

    @classmethod
    def of_transmitter(cls, image: complex) -> Self:
        """From b = nu / mu: what is sent is a multiple of x + b x*."""
        rest = 1 - image
        return cls._of((rest.conjugate() - image.conjugate() * rest) / (1 - abs(image) ** 2))

    @classmethod
    def of_receiver(cls, image: complex) -> Self:
        """From b = nu / mu*: what is received is z + b z*, for a multiple z of what arrived."""
        return cls._of(((1 - image) / (1 + image)).conjugate())

    @classmethod
    def _of(cls, w: complex) -> Self:
        return cls(20 * math.log10(abs(w)), math.degrees(cmath.phase(w)))

    @property
    def mu(self) -> complex:
        return (1 + cmath.rect(10 ** (self.gain_db / 20), math.radians(self.phase_deg))) / 2

    @property
    def image_db(self) -> float:
        """The power of the mirror image, relative to the signal."""
        return decibels(abs((1 - self.mu) / self.mu) ** 2)

    def undo(self, samples: ArrayLike) -> NDArray[np.complex64]:
        """The inverse. It serves after a receiver, and before a transmitter."""
        gain, angle = 10 ** (self.gain_db / 20), math.radians(self.phase_deg)
        result = np.array(samples, np.complex64)
        result.imag = result.imag * (1 / (gain * math.cos(angle))) - result.real * math.tan(angle)
        return result
