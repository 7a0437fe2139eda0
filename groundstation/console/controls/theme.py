"""Light and dark colours."""

from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication

from groundstation.logs.colors import vehicle_colors

# Backgrounds for white text, the same in both themes so that each always means one thing.
RED, AMBER, BLUE, GREEN, PURPLE, GREY = (
    "#c5221f",
    "#a85a00",
    "#1663c7",
    "#1b7a3d",
    "#7239b8",
    "#5b6570",
)


@dataclass(frozen=True)
class Theme:
    """The colours of the window, light or dark."""

    name: str
    window: str
    base: str
    button: str
    ink: str
    faint: str
    grid: str
    danger: str
    warning: str
    good: str

    def vehicles(self, names: Sequence[str]) -> dict[str, QColor]:
        """The report's colours, lightened where they would vanish in the dark."""
        colors = {name: QColor(code) for name, code in vehicle_colors(names).items()}
        if self is DARK:
            for color in colors.values():
                lightness = max(color.lightnessF(), 0.3 + color.lightnessF() / 2)
                color.setHslF(color.hslHueF(), 0.85 * color.hslSaturationF(), lightness)
        return colors

    def apply(self) -> None:
        palette = self._palette()
        QApplication.setPalette(palette)
        # Fusion outlines a box in a darker shade of the window, which vanishes in the dark.
        palette.setColor(QPalette.ColorRole.Base, QColor(GREY if self is DARK else self.base))
        QApplication.setPalette(palette, "QCheckBox")  # type: ignore[arg-type]

    def _palette(self) -> QPalette:
        palette, role = QPalette(QColor(self.button), QColor(self.window)), QPalette.ColorRole
        texts = (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)
        for which, code in {
            **dict.fromkeys(texts, self.ink),
            role.Base: self.base,
            role.ToolTipBase: self.base,
            role.AlternateBase: self.window,
            role.PlaceholderText: self.faint,
            role.Highlight: "#2b4f7e" if self is DARK else "#b9d4f7",
            role.HighlightedText: self.ink,
        }.items():
            palette.setColor(which, QColor(code))
        dimmed = QColor(self.ink)
        dimmed.setAlpha(100)
        for which in texts:
            palette.setColor(QPalette.ColorGroup.Disabled, which, dimmed)
        return palette


LIGHT = Theme(
    "light", "#eef0f3", "#ffffff", "#f6f7f9", "#1d2733", "#66717d", "#e3e7eb", RED, AMBER, GREEN
)
DARK = Theme(
    name="dark",
    window="#262b31",
    base="#171b20",
    button="#39404a",
    ink="#e6e9ed",
    faint="#98a2ad",
    grid="#2b323a",
    danger="#ff7b72",
    warning="#f0b050",
    good="#5fd38a",
)
THEMES = {theme.name: theme for theme in (LIGHT, DARK)}


def system_theme() -> Theme:
    return DARK if QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark else LIGHT
