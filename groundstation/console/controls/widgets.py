"""Widgets set up as the console needs them. Qt takes text that looks like HTML for HTML, so
whatever a user wrote goes through `Label` or `tip`."""

import html
from collections.abc import Callable, Sequence

from PySide6.QtCore import QLocale, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPalette, QPixmap, QWheelEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)


def tip(text: str) -> str:
    return f"<qt>{html.escape(text[:2000])}</qt>" if text else ""


def one_line(text: str) -> str:
    return " ".join(text.split())


class Label(QLabel):
    """Plain text, wrapped."""

    def __init__(self, text: str = "", wrap: bool = True) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        self.setText(text)
        self._color: str | None = None

    def say(self, text: str, color: str | None = None) -> None:
        self.setText(text)
        if color != self._color:
            self._color = color
            self.setStyleSheet(f"QLabel {{ color: {color} }}" if color else "")


class Line(Label):
    """One line that is cut short to fit, so that no text can widen the window."""

    def __init__(self) -> None:
        super().__init__(wrap=False)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def say(self, text: str, color: str | None = None) -> None:
        if (text := one_line(text)) != self.text():
            self.setToolTip(tip(text))
        super().say(text, color)

    def paintEvent(self, event: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.setPen(self.palette().color(QPalette.ColorRole.WindowText))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, text)


class Number(QDoubleSpinBox):
    """A box for typing a number, with a decimal point in every locale."""

    def __init__(
        self, low: float, high: float, value: float, step: float, unit: str = "", decimals: int = 2
    ) -> None:
        super().__init__()
        self.setLocale(QLocale.c())  # as in scenario files
        self.setDecimals(decimals)
        self.setRange(low, high)
        self.setSingleStep(step)
        self.setSuffix(unit and f" {unit}")
        self.setValue(value)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setMinimumWidth(70)

    def wheelEvent(self, event: QWheelEvent) -> None:
        # Scrolling a panel must not change the numbers that pass under the pointer.
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()


class _KeepColor(QStyledItemDelegate):
    """A warning stays red in the selected row."""

    def initStyleOption(
        self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        super().initStyleOption(option, index)
        palette = option.palette
        palette.setBrush(QPalette.ColorRole.HighlightedText, palette.text())
        option.palette = palette


class Rows(QTreeWidget):
    """A read-only table that is rewritten in place, so that it keeps its scroll position."""

    def __init__(self, headings: Sequence[str]) -> None:
        super().__init__()
        self.setHeaderLabels(list(headings))
        self.setItemDelegate(_KeepColor(self))
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setMinimumHeight(60)
        self.header().setMinimumSectionSize(24)
        self.items: list[QTreeWidgetItem] = []
        self._cells: list[list[tuple[str, str | None]]] = []

    def fill(self, rows: Sequence[Sequence[tuple[str, str | None]]]) -> None:
        """Each cell is its text, and its colour if it has one."""
        while len(self.items) > len(rows):
            self.takeTopLevelItem(len(self.items) - 1)
            del self.items[-1], self._cells[-1]
        while len(self.items) < len(rows):
            self.items.append(QTreeWidgetItem(self))
            self._cells.append([("", None)] * self.columnCount())
        for item, before, cells in zip(self.items, self._cells, rows, strict=True):
            for column, cell in enumerate(cells):
                if cell != before[column]:
                    text, color = before[column] = cell
                    item.setText(column, one_line(text))
                    item.setToolTip(column, tip(text))
                    item.setData(column, Qt.ItemDataRole.ForegroundRole, color and QColor(color))

    def fit(self, *samples: str) -> None:
        """Make the first columns wide enough for their headings and these texts."""
        for column, sample in enumerate(samples):
            texts = (sample, self.headerItem().text(column))
            self.setColumnWidth(column, max(map(self.fontMetrics().horizontalAdvance, texts)) + 12)


def button(text: str, hint: str, action: Callable[[], object]) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tip(hint))
    made.setAutoDefault(False)
    made.clicked.connect(lambda: action())
    return made


def choice(items: Sequence[str] = ()) -> QComboBox:
    """A list whose longest entry does not set its width."""
    made = QComboBox()
    made.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    made.setMinimumContentsLength(6)
    made.addItems(list(items))
    return made


def form() -> QFormLayout:
    made = QFormLayout()
    made.setVerticalSpacing(4)
    made.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return made


def row(*widgets: QWidget) -> QWidget:
    made = QWidget()
    layout = QHBoxLayout(made)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return made


def swatch(color: QColor) -> QPixmap:
    made = QPixmap(10, 10)
    made.fill(color)
    return made
