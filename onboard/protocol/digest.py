"""How the station and a vehicle find out that their files differ."""

import zlib

from onboard.config.plugins import law_name
from onboard.config.scenario import Scenario


def digest(scenario: Scenario) -> int:
    """A checksum of what the station and a vehicle must agree on, for safety and a true log."""
    models = [scenario.model_of(i) for i in range(len(scenario.vehicle))]
    shared: tuple[object, ...] = (
        [(entry.name, entry.role) for entry in scenario.vehicle],
        [(model.radius_m, model.mass_kg) for model in models],
        [[(t.position_m, t.direction, t.force_n) for t in model.thruster] for model in models],
        [(disc.center_m, disc.radius_m) for disc in scenario.obstacle],
        (scenario.table.size_m, scenario.safety.enabled, scenario.safety.braking_share),
        (scenario.control.assignment, law_name(scenario.law)),
    )
    # Only where they are used, so that files without them keep the checksum of release 0.1.0.
    later = (scenario.safety.one_thruster_out, *(model.bearing is not None for model in models))
    shared += later if any(later) else ()
    own_laws = [law_name(entry.law) for entry in scenario.vehicle]
    if any(own_laws) or scenario.safety.thruster_fault != "hold":
        shared += (own_laws, scenario.safety.thruster_fault)
    return zlib.crc32(repr(shared).encode())
