"""Points of one size and colour. pyqtgraph's scatter plot spends Python time on each, ten times this in all."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen, QPolygonF


class Points(pg.GraphicsObject):
    def __init__(self, colour: QColor, size: float, crosses: bool = False) -> None:
        super().__init__()
        self._size, self._crosses = size, crosses
        self._pen = QPen(colour, 1 if crosses else size, cap=Qt.PenCapStyle.RoundCap)
        self._polygon = QPolygonF()

    def setData(self, x: np.ndarray, y: np.ndarray) -> None:
        known = np.isfinite(x) & np.isfinite(y)
        self._polygon = pg.functions.arrayToQPolygonF(x[known], y[known])
        self.update()

    def getData(self) -> tuple[np.ndarray, np.ndarray]:
        x, y = pg.functions.ndarray_from_qpolygonf(self._polygon).T.copy()
        return x, y

    def viewTransformChanged(self) -> None:
        super().viewTransformChanged()
        self.prepareGeometryChange()

    def boundingRect(self) -> QRectF:
        return self.viewRect() or QRectF()

    def paint(self, painter: QPainter, *_: Any) -> None:
        on_screen = painter.transform().map(self._polygon)
        painter.resetTransform()
        painter.setPen(self._pen)
        painter.setRenderHint(QPainter.Antialiasing, not self._crosses)
        if not self._crosses:
            painter.drawPoints(on_screen)
            return
        for arm in (QPointF(self._size // 2, 0), QPointF(0, self._size // 2)):
            for index in range(len(on_screen)):
                painter.drawLine(on_screen[index] - arm, on_screen[index] + arm)
