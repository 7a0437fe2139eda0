"""Which checks belong on the station's computer, and which on a vehicle's."""

from collections.abc import Iterator

from groundstation.lab.preflight import ports
from groundstation.lab.preflight.finding import Finding, attempt
from groundstation.lab.preflight.layout import check_layouts
from groundstation.lab.preflight.tracking import check_tracker
from onboard.config.scenario import Scenario


def check_station(scenario: Scenario, listen_s: float) -> Iterator[Finding]:
    yield from check_layouts(scenario)
    yield from attempt("console port", lambda: ports.check_console_port(scenario))
    yield from attempt("link", lambda: ports.check_station_link(scenario))
    yield from attempt("tracker", lambda: check_tracker(scenario, listen_s))


def check_vehicle(scenario: Scenario, index: int) -> Iterator[Finding]:
    yield from attempt("link", lambda: ports.check_vehicle_link(scenario, index))
    yield from attempt("valve board", lambda: ports.check_board(scenario, index))
