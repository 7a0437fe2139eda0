import logging
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from drivers.errors import InputError
from drivers.links.xbee.configure import inspect_radio
from drivers.links.xbee.key import make_key, read_key
from drivers.links.xbee.radio import RadioInfo, RadioSetup
from onboard.devices.xbee_links import check_radio
from onboard.validation.load import load_scenario

KEY = bytes.fromhex("a1b2c3d4e5f60718293a4b5c6d7e8f90")


def refusal(port, **wanted):
    with pytest.raises(InputError) as caught:
        inspect_radio(RadioSetup(port, **{"key": KEY, **wanted}))
    assert str(caught.value).startswith(f"radio on {port}: ")
    return str(caught.value)


@pytest.mark.parametrize(
    ("protocol", "mode", "key", "limit"),
    [
        ("802.15.4", 1, KEY, 95),
        ("802.15.4", 2, None, 100),
        ("digimesh", 1, None, 73),
        ("digimesh", 2, KEY, 65),
    ],
)
def test_a_radio_is_identified_and_set_up(bench, protocol, mode, key, limit):
    radio = bench.radio(protocol, AP=mode)
    setup = RadioSetup(
        radio.port, protocol=protocol, encrypted=bool(key), key=key, channel=17, pan_id=0x7E11
    )
    found = inspect_radio(setup)
    assert found == RadioInfo(protocol, mode, radio.address, limit, bool(key), 17, 0x7E11)
    assert f"{radio.address:016X}" in found.describe()
    assert radio.settings["KY"] == int.from_bytes(key or b"")
    assert radio.settings["MY"] == 0xFFFF if protocol == "802.15.4" else radio.settings["MT"] == 0
    with bench.lock:
        radio.settings.reset()
    assert radio.settings["CH"] == 12, "nothing is written to its flash"


def test_a_radio_that_does_not_answer_is_told_what_to_set(bench):
    silent, terminal = os.openpty()
    bench.stack.callback(os.close, silent)
    bench.stack.callback(os.close, terminal)
    advice = {
        bench.radio(BD=5).port: "38400 baud, not 115200; set BD=7 (115200 baud)",
        bench.radio(AP=0).port: "transparent mode at 115200 baud; set AP=2 on",
        bench.radio(AP=0, BD=3).port: "transparent mode at 9600 baud; set AP=2 and BD=7",
        os.ttyname(terminal): "no answer; check its power",
    }
    with ThreadPoolExecutor(len(advice)) as pool:  # each mostly waits
        for said, wanted in zip(pool.map(refusal, advice), advice.values(), strict=True):
            assert wanted in said


def test_the_wrong_radio_is_refused_with_the_remedy(bench, tmp_path):
    assert "one broadcast a second" in refusal(bench.radio("zigbee").port)
    assert 'link.xbee.protocol = "digimesh"' in refusal(bench.radio("digimesh").port)
    assert "set link.xbee.key_file" in refusal(bench.radio().port, key=None)
    assert "cannot open the port" in refusal(str(tmp_path / "absent"))


def test_check_radio_leads_from_bare_ports_to_a_working_configuration(bench):
    radio = bench.radio(EE=1, KY=5)
    settings = {"link.kind": "xbee", "link.xbee.station.port": radio.port}

    def check():
        return check_radio(load_scenario("dssl-orbit-ellipse", overrides=settings))

    with pytest.raises(InputError, match=f'link.xbee.station.address = "{radio.address:016X}"'):
        check()
    settings["link.xbee.station.address"] = f"{radio.address:016x}"
    with pytest.raises(InputError, match=r"set link.xbee.vehicle.\w+.address"):
        check()
    name = load_scenario("dssl-orbit-ellipse").names[0]
    settings[f"link.xbee.vehicle.{name}.address"] = "0013A20041000001"
    assert check().encrypted
    assert radio.settings["KY"] == 5


def test_the_key_reaches_no_log(bench, caplog):
    setup = RadioSetup(bench.radio(AP=1).port, key=KEY)
    with caplog.at_level(logging.DEBUG):
        inspect_radio(setup)
    assert "SENT" in caplog.text, "the library's own log was captured"
    assert KEY.hex()[:8] not in caplog.text.lower().replace(" ", "")
    assert "key=b" not in repr(setup)


def test_a_key_is_made_private_and_never_replaced(tmp_path):
    path = tmp_path / "keys" / "radio.key"
    assert make_key(path)
    key = read_key(path)
    assert len(key) == 16 and path.stat().st_mode & 0o077 == 0
    assert not make_key(path) and read_key(path) == key


@pytest.mark.parametrize("text", [KEY.hex()[:-1], KEY.hex() + "g", "0" * 32, "", "a1b2\0\1"])
def test_a_bad_key_file_is_refused_without_quoting_it(tmp_path, text):
    (tmp_path / "key").write_text(text)
    with pytest.raises(InputError) as caught:
        read_key(tmp_path / "key")
    assert "a1b2" not in str(caught.value)
