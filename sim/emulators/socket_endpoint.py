"""The device's end of a serial line carried over TCP."""

import socket
from collections.abc import Sequence
from contextlib import suppress

from drivers.address import listen_error, resolve_address


class SocketEndpoint:
    """An emulated device's serial port, reached over TCP.

    Listens on "socket://host:port" and serves the newest client. No call blocks.
    """

    def __init__(self, url: str) -> None:
        local = resolve_address(url.removeprefix("socket://"), listening=True)
        try:
            self._server = socket.create_server(local)
        except OSError as error:
            raise listen_error("a serial client", url, error.errno, error.strerror) from None
        self._server.setblocking(False)
        self._client: socket.socket | None = None
        self.port = "socket://{}:{}".format(*self._server.getsockname())

    def read(self) -> bytes:
        with suppress(BlockingIOError, ConnectionError):
            client, _ = self._server.accept()
            self._hang_up()
            self._client = client
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._client is None:
            return b""
        try:
            data = self._client.recv(65536)
        except BlockingIOError:
            return b""
        except OSError:
            data = b""
        if not data:
            self._hang_up()
        return data

    def write(self, data: bytes) -> None:
        """Like a UART, it loses what nobody takes."""
        if self._client is not None:
            with suppress(OSError):
                self._client.send(data)

    def waitables(self) -> Sequence[object]:
        return (self._server,) if self._client is None else (self._server, self._client)

    def close(self) -> None:
        self._hang_up()
        self._server.close()

    def _hang_up(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None
