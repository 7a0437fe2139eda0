"""What a camera needs printed, at its true size: markers, table references and the lens's board."""

import io
from collections.abc import Iterator

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from drivers.trackers.camera.geometry import Image
from drivers.trackers.camera.lens_fit import board_artwork
from drivers.trackers.camera.markers import PAPER, Markers
from drivers.trackers.camera.table_fit import REFERENCES
from groundstation.station.realtime.camera import marker_ids
from onboard.config.scenario import Scenario

REFERENCE_COUNT = 9
_INCH_M, _CAPTION_M = 0.0254, 0.03
_A4_M, _A3_M = (0.210, 0.297), (0.297, 0.420)


def sheets(scenario: Scenario) -> Iterator[Figure]:
    """One figure a page."""
    camera = scenario.tracker.camera
    markers = camera.marker_set()
    for name, marker in zip(scenario.names, marker_ids(scenario), strict=True):
        kind = camera.dictionary if camera.markers == "aruco" else camera.colors[marker]
        yield _marker_page(markers, marker, f"{name}: body {marker}, {kind}.   Forward (+x) →")
    for marker in range(REFERENCE_COUNT):
        caption = f"Table reference {marker}. Its centre is where the ticks' lines cross."
        yield _marker_page(REFERENCES, marker, caption)
    caption = "Lens board. Glue it to something flat; its printed size does not matter."
    yield _page(board_artwork(200), 0.26, _A4_M[::-1], caption)


def sheets_pdf(scenario: Scenario) -> bytes:
    with PdfPages(data := io.BytesIO()) as pdf:
        for figure in sheets(scenario):
            pdf.savefig(figure)
    return data.getvalue()


def _marker_page(markers: Markers, marker: int, caption: str) -> Figure:
    paper_m = PAPER * markers.size_m
    fitting = [size for size in (_A4_M, _A3_M) if paper_m <= size[0]]
    page_m = fitting[0] if fitting else (paper_m, paper_m + 3 * _CAPTION_M)
    caption += f"\nPrint at 100%: it must measure {1000 * markers.size_m:g} mm across."
    figure = _page(markers.artwork(marker), paper_m, page_m, caption + " Keep the white margin.")
    # Short and pale, so that a camera overlooks them.
    axes, ends = figure.axes[0], (0.44 * paper_m, 0.48 * paper_m)
    for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1)):
        axes.plot([x * end for end in ends], [y * end for end in ends], color="0.6", linewidth=0.5)
    return figure


def _page(artwork: Image, width_m: float, page_m: tuple[float, float], caption: str) -> Figure:
    """The axes are in metres from the page's centre."""
    figure = Figure(figsize=(page_m[0] / _INCH_M, page_m[1] / _INCH_M))
    axes = figure.add_axes((0, 0, 1, 1))
    x, y = width_m / 2, width_m / 2 * artwork.shape[0] / artwork.shape[1]
    axes.imshow(artwork[..., ::-1], extent=(-x, x, -y, y), interpolation="none")
    axes.set(xlim=(-page_m[0] / 2, page_m[0] / 2), ylim=(-page_m[1] / 2, page_m[1] / 2))
    axes.text(0, -y - 0.001, caption, ha="center", va="top", fontsize=10, parse_math=False)
    axes.set_axis_off()
    return figure
