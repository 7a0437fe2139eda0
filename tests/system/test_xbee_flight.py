import os
from pathlib import Path

from running import live_lab

from groundstation.logs.records import AlarmState, Telemetry
from groundstation.station import protocol as p
from onboard.config.scenario import Fault

NAMES = "abcdef"
SIX = 'facility = "dssl"\n' + "".join(
    f'[[vehicle]]\nname = "{name}"\nmodel = "dssl"\nstart = [{i % 3 - 1}, {i // 3 - 0.5}, 0]\n'
    for i, name in enumerate(NAMES)
)
SIX += '[[phase]]\nat_s = 0\nformation = { shape = "grid", spacing_m = 1, columns = 3 }\n'


def test_six_vehicles_fly_on_one_channel_through_faults(tmp_path):
    (tmp_path / "six.toml").write_text(SIX)
    with live_lab(tmp_path / "six.toml", tmp_path / "run", "link.kind=xbee") as lab:

        def connected():
            return {name for name, state in lab.client.status.vehicles.items() if state.connected}

        def reports(name):
            return [i for i in lab.items if isinstance(i, Telemetry) and i.vehicle == name]

        lab.launch()
        lab.until(lambda: 0.4 < lab.client.status.link_load < 0.7, "a steady load")
        options = lab.processes.children["station"].args
        key_file = next(o for o in options if "key_file" in o).partition('"')[2].rstrip('"')
        key = Path(key_file).read_text().strip()

        lab.processes.children["vehicle f"].kill()
        lab.ask(p.Inject(Fault(kind="link_loss", vehicle="e", duration_s=1.5)))
        lab.until(lambda: connected() == set("abcd"), "two vehicles to fall silent")
        before = {name: len(reports(name)) for name in "abcd"}
        lab.until(lambda: all(len(reports(n)) > before[n] + 10 for n in before), "telemetry")
        lab.until(lambda: connected() == set("abcde"), "the link to come back")

        lab.ask(p.Estop())
        lab.until(lambda: lab.modes == {"estop"}, "the stop")
        assert lab.clean and not lab.last(AlarmState, kind="radio")
    assert not os.path.exists(key_file)
    assert key not in repr(lab.client.info) + repr(lab.items) + repr(options)
