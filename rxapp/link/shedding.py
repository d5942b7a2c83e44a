"""Keeping up with a radio: a share of the frames is left out whole, so load never changes what a frame decodes to."""

from rxapp.receiver.stream import Receiver

_TARGET = 0.8  # of the time that may go into decoding while the link catches up
_WINDOW_S = 0.1
_SLACK_S = 0.22  # by which the link may be behind: half of what the radio's queue holds at 20 MS/s
_PATIENCE = 2  # windows, as one stall is no lasting load
_LEAST_RISE = 1.05
_MIN_SHARE = 0.01


class LoadShedder:
    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._busy_s = self._available_s = 0.0
        self._windows_behind = 0
        self.is_strained = False
        """Whether it sheds, or soon will."""

    def account(self, busy_s: float, available_s: float, behind_s: float) -> None:
        """Decoding a block took `busy_s` of the `available_s` until the next, and ended `behind_s` after it came."""
        self._busy_s += busy_s
        self._available_s += available_s
        if max(self._busy_s, self._available_s) < _WINDOW_S:
            return
        load = self._busy_s / (_TARGET * self._available_s + 1e-9)
        self._busy_s = self._available_s = 0.0
        self._windows_behind = self._windows_behind + 1 if behind_s > _SLACK_S else 0
        self.is_strained = self._receiver.share < 1 or (behind_s > _SLACK_S / 2 and load > 1)
        if not self._windows_behind:
            load = min(load, 1 / _LEAST_RISE)
        if load <= 1 or self._windows_behind >= _PATIENCE:
            self._receiver.share = min(max(self._receiver.share / min(max(load, 0.5), 4), _MIN_SHARE), 1.0)
