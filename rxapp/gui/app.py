"""Starting Qt and the window."""

import os
import signal
import sys

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QApplication

from rxapp.bench.live.process import STOP_SIGNALS
from rxapp.errors import RxappError
from rxapp.settings import LinkSettings


def application() -> QApplication:
    if isinstance(running := QApplication.instance(), QApplication):
        return running
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise RxappError("there is no display for the window; set DISPLAY, or use `rxapp run` in the terminal")
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseHighDpiPixmaps)
    QApplication.setHighDpiScaleFactorRoundingPolicy(Qt.HighDpiScaleFactorRoundingPolicy.PassThrough)
    app = QApplication(["rxapp"])
    app.setStyle("Fusion")  # the one style that follows a palette on every system
    return app


def run(settings: LinkSettings | None) -> None:
    """Until the window is closed, or the process is asked to end."""
    app = application()
    from rxapp.gui.window import Window  # after the check for a display, since it is slow

    window = Window(settings)
    try:
        for number in STOP_SIGNALS:
            signal.signal(number, lambda *_: app.quit())
        waking = QTimer()  # Python handles a signal only while it runs
        waking.timeout.connect(lambda: None)
        waking.start(200)
        window.show()
        app.exec()
    finally:
        if window.isVisible():
            window.close()
        window.client.close()
