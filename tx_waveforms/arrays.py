"""Names for the array types that waveforms are made of."""

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Samples = NDArray[np.complex64]
Indices = NDArray[np.int64]
