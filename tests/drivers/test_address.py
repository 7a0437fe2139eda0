import pytest

from drivers.address import resolve_address, split_address
from drivers.errors import InputError


def test_host_and_port_are_split():
    assert split_address("lab-pc.local:5000") == ("lab-pc.local", 5000)
    assert split_address("lab-pc", default_port=7) == ("lab-pc", 7)
    assert split_address("*:*", listening=True) == ("0.0.0.0", 0)
    assert resolve_address("localhost:9") == ("127.0.0.1", 9)


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("", "not host:port"),
        (":5000", "not host:port"),
        ("udp://host:1", "not host:port"),
        ("[::1]:5000", "IPv4"),
        ("host", "no port"),
        ("host:", "1 to 65535"),
        ("host:http", "1 to 65535"),
        ("host:0", "1 to 65535"),
        ("host:65536", "1 to 65535"),
        ("*:5000", "one host"),
    ],
)
def test_a_bad_address_says_what_is_wrong(address, cause):
    with pytest.raises(InputError, match=cause):
        split_address(address)
