"""Small widgets. All show their text as it is, never as markup: it may come from a file or from the air."""

import html
import re
from collections.abc import Callable
from typing import Any

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QColor, QIcon, QPainter, QPaintEvent, QPixmap
from PyQt5.QtWidgets import QBoxLayout, QFrame, QHBoxLayout, QLabel, QPushButton, QSizePolicy, QVBoxLayout, QWidget


def set_tip(widget: QWidget, text: str) -> None:
    widget.setToolTip(f"<qt>{html.escape(text)}</qt>".replace("\n", "<br>") if text else "")


def set_tone(widget: QWidget, tone: str) -> None:
    """One of "muted", "good", "warning" and "bad", or none."""
    if widget.property("tone") != tone:
        widget.setProperty("tone", tone)
        if style := widget.style():
            style.unpolish(widget)
            style.polish(widget)


def engineering(value: float, unit: str) -> str:
    """With an SI prefix, and all the digits that matter: 2.412 GHz."""
    for size, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.12g} {prefix}{unit}"
    return f"{value:.12g} {unit}"


def short_name(tracker: str) -> str:
    """Without the folders of one that is named by its file."""
    return re.split(r"[/\\]", tracker)[-1]


def swatch(colour: str | None) -> QIcon:
    """A dot of a tracker's colour, or as much blank space."""
    pixmap = QPixmap(32, 32)
    pixmap.fill(Qt.GlobalColor.transparent)
    if colour:
        with QPainter(pixmap) as painter:
            painter.setRenderHint(QPainter.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(colour))
            painter.drawEllipse(5, 5, 22, 22)
    return QIcon(pixmap)


def _filled(layout: QBoxLayout, widgets: tuple[QWidget, ...], margins: tuple[int, int], spacing: int) -> QBoxLayout:
    layout.setContentsMargins(*margins, *margins)
    layout.setSpacing(spacing)
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def row(parent: QWidget, *widgets: QWidget, margins: tuple[int, int] = (0, 0), spacing: int = 6) -> QBoxLayout:
    return _filled(QHBoxLayout(parent), widgets, margins, spacing)


def column(parent: QWidget, *widgets: QWidget, margins: tuple[int, int] = (0, 0), spacing: int = 6) -> QBoxLayout:
    return _filled(QVBoxLayout(parent), widgets, margins, spacing)


def button(text: str, tip: str, action: Callable[[], Any]) -> QPushButton:
    made = QPushButton(text)
    set_tip(made, tip)
    made.clicked.connect(lambda: action())
    return made


class Card(QFrame):
    def __init__(self, name: str = "card") -> None:
        super().__init__()
        self.setObjectName(name)


class Label(QLabel):
    def __init__(self, text: str = "", tone: str = "", *, name: str = "", scale: float = 1.0) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setObjectName(name)
        if scale != 1:
            font = self.font()
            font.setPointSizeF(font.pointSizeF() * scale)
            self.setFont(font)
        self.say(text, tone)

    def say(self, text: str, tone: str = "") -> None:
        self.setText(text)
        set_tone(self, tone)


class Line(Label):
    """One line that takes the width it is given, and ends in an ellipsis where that is too little."""

    def __init__(self, text: str = "", tone: str = "", *, name: str = "", scale: float = 1.0) -> None:
        self._text = ""
        super().__init__(text, tone, name=name, scale=scale)
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)

    def sizeHint(self) -> QSize:
        return QSize(0, self.fontMetrics().height())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def text(self) -> str:
        return self._text

    def setText(self, text: str | None) -> None:
        """Unlike a label's, this makes no layout anew."""
        if text != self._text:
            self._text = text or ""
            self.setAccessibleName(self._text)
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        shown = self.fontMetrics().elidedText(self._text, Qt.TextElideMode.ElideRight, self.width())
        set_tip(self, self._text if shown != self._text else "")
        with QPainter(self) as painter:
            painter.setPen(self.palette().color(self.foregroundRole()))
            painter.drawText(self.rect(), int(self.alignment()), shown)
