"""python examples/mission.py [SCENARIO or tcp://127.0.0.1:7410]"""

import sys

from groundstation import connect

with connect(sys.argv[1] if len(sys.argv) > 1 else "dssl-formation") as fleet:
    fleet.arm()
    fleet.set_formation("ring", radius_m=0.8)
    print(f"ring after {fleet.wait_until_acquired(timeout_s=30):.1f} s")
    scout = fleet.names[0]
    fleet.go_to(scout, 0.0, 0.0, yaw_rad=1.0)
    state = fleet.state(scout)
    print(f"{scout} is at ({state.x_m:.2f}, {state.y_m:.2f}) m")
    fleet.set_formation("line", spacing_m=0.6)
    print(f"line after {fleet.wait_until_acquired(timeout_s=30):.1f} s")
