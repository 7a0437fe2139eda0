"""Network addresses as users write them: "host:port"."""

import errno
import ipaddress
import re
import socket

from drivers.errors import InputError

_ADDRESS = re.compile(r"(\*|[\w.-]+)(?::([^:]*))?", re.ASCII)


def split_address(
    address: str, *, default_port: int | None = None, listening: bool = False
) -> tuple[str, int]:
    """Host and port. Only a listener may ask for every interface (*) or any port (0 or *)."""
    match = _ADDRESS.fullmatch(address.strip())
    if not match:
        raise InputError(
            f"address {address!r} is not host:port with an IPv4 address or a host name, "
            "such as 127.0.0.1:5000"
        )
    host, port = match.groups()
    if host == "*":
        host = "0.0.0.0"
    if host == "0.0.0.0" and not listening:
        raise InputError(f"address {address!r} must name the one host to reach")
    if port is None:
        if default_port is None:
            raise InputError(f"address {address!r} has no port; write it as {host}:PORT")
        return host, default_port
    if port == "*":
        port = "0"
    lowest = 0 if listening else 1
    if not re.fullmatch("[0-9]{1,5}", port) or not lowest <= int(port) <= 65535:
        raise InputError(f"address {address!r}: the port must be a number from {lowest} to 65535")
    return host, int(port)


def resolve_address(
    address: str, *, default_port: int | None = None, listening: bool = False
) -> tuple[str, int]:
    """`split_address` with the host looked up, so that no later call waits for a name server."""
    host, port = split_address(address, default_port=default_port, listening=listening)
    try:
        number = socket.gethostbyname(host)
    except (OSError, UnicodeError):
        raise InputError(f"address {address!r}: no host named {host!r} was found") from None
    if ipaddress.ip_address(number).is_multicast:
        raise InputError(f"address {address!r}: multicast is not supported; name one host")
    return number, port


def listen_error(purpose: str, address: str, code: int | None, reason: str | None) -> InputError:
    """What to tell the user when binding `address` failed with the error number `code`."""
    if code == errno.EADDRINUSE:
        reason = "the port is already in use; stop the program that has it, or choose another"
    elif code in (errno.EADDRNOTAVAIL, errno.ENODEV):
        reason = "that is not an address of this computer"
    return InputError(f"cannot listen for {purpose} on {address}: {reason}")
