"""Long lines, drawn cheaply."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter, QPen, QPolygonF

from groundstation.console.feed.history import Array


def polylines(x: Array, y: Array) -> list[QPolygonF]:
    """The runs of points between those whose y is not finite."""
    breaks = (~np.isfinite(y)).nonzero()[0]
    starts, ends = np.concatenate(([0], breaks + 1)), np.concatenate((breaks, [len(y)]))
    long = ends - starts > 1
    runs = []
    for start, end in zip(starts[long].tolist(), ends[long].tolist(), strict=True):
        runs.append(pg.functions.create_qpolygonf(end - start))
        points = pg.functions.ndarray_from_qpolygonf(runs[-1])
        points[:, 0], points[:, 1] = x[start:end], y[start:end]
    return runs


class Curves(pg.GraphicsObject):  # type: ignore[misc]
    """All of a plot's lines as one item: with one each, the bookkeeping outweighs the drawing."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[tuple[QColor, list[QPolygonF]]] = []
        self._bounds = QRectF()

    def show_lines(self, lines: list[tuple[QColor, list[QPolygonF]]], bounds: QRectF) -> None:
        if bounds != self._bounds:
            self.prepareGeometryChange()
        self.lines, self._bounds = lines, bounds
        self.update()

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(self, painter: QPainter, *options: object) -> None:
        for color, runs in self.lines:
            pen = QPen(color, 1)  # anything wider is many times slower
            pen.setCosmetic(True)
            painter.setPen(pen)
            for run in runs:
                painter.drawPolyline(run)
