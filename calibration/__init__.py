"""Estimators of radio imperfections, on arrays, and stored radio profiles."""

from calibration.imbalance import Imbalance
from calibration.profile import Profile, ProfileError
from calibration.stability import allan_deviation

__all__ = ["Imbalance", "Profile", "ProfileError", "allan_deviation"]
