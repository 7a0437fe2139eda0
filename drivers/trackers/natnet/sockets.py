"""The UDP sockets of a NatNet client. None of them blocks."""

import ipaddress
import socket
import sys
from contextlib import suppress

from drivers.address import listen_error
from drivers.errors import InputError


def is_group(address: str) -> bool:
    try:
        return ipaddress.IPv4Address(address).is_multicast
    except ValueError:
        return False


def interface_towards(server: tuple[str, int]) -> str:
    """This computer's address on the network that reaches `server`. Nothing is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect(server)
        except OSError as error:
            raise InputError(f"cannot reach Motive at {server[0]}: {error.strerror}") from None
        return str(probe.getsockname()[0])


def unicast_socket(interface: str, port: int) -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.bind((interface, port))
    except OSError as error:
        udp.close()
        address = f"{interface}:{port}" if port else interface
        raise listen_error("NatNet", address, error.errno, error.strerror) from None
    udp.setblocking(False)
    return udp


def multicast_socket(interface: str, group: str, port: int) -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # other programs listen too
        if sys.platform == "darwin":
            with suppress(OSError):
                udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        # Bound to the interface's own address, a socket gets no multicast on Linux or macOS.
        udp.bind((interface if sys.platform == "win32" else group, port))
        membership = socket.inet_aton(group) + socket.inet_aton(interface)
        udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    except OSError as error:
        udp.close()
        address = f"{group}:{port} through {interface}"
        raise listen_error("NatNet", address, error.errno, error.strerror) from None
    udp.setblocking(False)
    return udp
