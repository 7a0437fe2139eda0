"""The two kinds of ZeroMQ socket in use. Beyond loopback, both insist on CURVE."""

import ipaddress
from collections.abc import Iterable, Mapping, Sequence

import zmq

from drivers.address import listen_error, resolve_address, split_address
from drivers.errors import InputError
from drivers.links.keys import STATION_KEY, KeyFolder
from drivers.waiting import has_message

_MAX_HANDSHAKES = 64  # a call


class Endpoint:
    """A socket with a context of its own, so that closing it also ends ZeroMQ's threads."""

    def __init__(self, kind: int, options: Mapping[int, int | bytes]) -> None:
        self._context = zmq.Context()
        self.socket = self._context.socket(kind)
        for option, value in {zmq.LINGER: 0, **options}.items():
            self.socket.setsockopt(option, value)

    def waitables(self) -> Sequence[object]:
        return (self.socket,)

    def close(self) -> None:
        self._context.destroy()


class Listener(Endpoint):
    """The socket that others connect to.

    A ROUTER. With `keys`, it admits only the `allowed` names, once `admit` has been called.
    """

    def __init__(
        self,
        address: str,
        purpose: str,
        options: Mapping[int, int | bytes],
        keys: KeyFolder | None = None,
        allowed: Iterable[str] = (),
    ) -> None:
        host, port = resolve_address(_without_scheme(address), listening=True)
        _require_keys(address, host, keys)
        self._names = {keys.public(name): name for name in allowed} if keys else {}
        pair = keys.pair(STATION_KEY) if keys else None
        super().__init__(zmq.ROUTER, options)
        self.refused = 0
        self._gate: zmq.Socket[bytes] | None = None
        if pair:
            # ZeroMQ asks this socket about every peer that completes the handshake (RFC 27).
            self._gate = self._context.socket(zmq.REP)
            self._gate.setsockopt(zmq.LINGER, 0)
            self._gate.bind("inproc://zeromq.zap.01")
            self.socket.curve_publickey, self.socket.curve_secretkey = pair
            self.socket.curve_server = True
        try:
            self.socket.bind(f"tcp://{host}:{port or '*'}")
        except zmq.ZMQError as error:
            self.close()
            raise listen_error(purpose, address, error.errno, error.strerror) from None
        self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def waitables(self) -> Sequence[object]:
        return (self.socket, self._gate) if self._gate else (self.socket,)

    def admit(self) -> None:
        """Answer the peers that are waiting to connect. Their name becomes their "User-Id"."""
        for _ in range(_MAX_HANDSHAKES):
            if self._gate is None or not has_message(self._gate):
                return
            from zmq.utils import z85

            version, number, *_, key = self._gate.recv_multipart()
            name = self._names.get(z85.encode(key)) if len(key) == 32 else None
            self.refused += name is None
            verdict = (
                [b"400", b"not allowed", b""] if name is None else [b"200", b"OK", name.encode()]
            )
            self._gate.send_multipart([version, number, *verdict, b""])


class Connector(Endpoint):
    """A DEALER that connects, and reconnects, whenever the station is there. It keeps nothing
    back for a station that is not. With `keys`, it proves itself by the key `name`."""

    def __init__(
        self,
        address: str,
        options: Mapping[int, int | bytes],
        keys: KeyFolder | None = None,
        name: str = "",
    ) -> None:
        # ZeroMQ looks the name up at each attempt, so the network may come up after the vehicle.
        host, port = split_address(_without_scheme(address))
        _require_keys(address, host, keys)
        # The system's own limits would delay rejoining after a partition by many seconds.
        options = {zmq.IMMEDIATE: 1, zmq.CONNECT_TIMEOUT: 1000, zmq.HANDSHAKE_IVL: 2000, **options}
        if keys:
            public, secret = keys.pair(name)
            options |= {zmq.CURVE_PUBLICKEY: public, zmq.CURVE_SECRETKEY: secret}
            options[zmq.CURVE_SERVERKEY] = keys.public(STATION_KEY)
        super().__init__(zmq.DEALER, options)
        self.address = f"tcp://{host}:{port}"
        try:
            self.socket.connect(self.address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot connect to a station at {address}: {error}") from None


def _without_scheme(address: str) -> str:
    rest = address.removeprefix("tcp://")
    if "://" in rest:
        raise InputError(f"address {address!r} must have the form tcp://host:port")
    return rest


def _require_keys(address: str, host: str, keys: KeyFolder | None) -> None:
    try:
        local = ipaddress.ip_address(host).is_loopback
    except ValueError:
        local = host.lower() == "localhost"
    if not local and keys is None:
        raise InputError(
            f"{address} is beyond this computer, which needs keys: "
            "make them with `hoverfleet keys`, then set security.keys (for a console, --keys)"
        )
