"""Python objects between the two processes, over a socket that only they hold."""

import pickle
import socket
import struct
from typing import Any

_LENGTH = struct.Struct("<I")
_READ_SIZE = 1 << 18  # bytes: all that the kernel holds for a socket, so that one read catches up


class Channel:
    """Raises EOFError once the other end is gone, however it went."""

    def __init__(self, connection: socket.socket) -> None:
        self._socket, self._received = connection, bytearray()
        self.close = connection.close

    def send(self, message: Any) -> None:
        data = pickle.dumps(message)
        try:
            self._socket.settimeout(None)
            self._socket.sendall(_LENGTH.pack(len(data)) + data)
        except OSError:
            raise EOFError from None

    def receive(self, timeout: float) -> list[Any]:
        """All that has come, after waiting up to `timeout` seconds for something."""
        try:
            self._socket.settimeout(timeout)
            data = self._socket.recv(_READ_SIZE)
        except (TimeoutError, BlockingIOError):
            return []
        except OSError:
            data = b""
        if not data:
            raise EOFError
        self._received += data
        return list(iter(self._next_message, None))

    def _next_message(self) -> Any:
        if len(self._received) < _LENGTH.size:
            return None
        end = _LENGTH.size + _LENGTH.unpack_from(self._received)[0]
        if len(self._received) < end:
            return None
        message = pickle.loads(self._received[_LENGTH.size : end])
        del self._received[:end]
        return message
