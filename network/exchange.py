"""A socket between each two patches, on which they swap one array a round."""

import hmac
import socket
import struct
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import BinaryIO

import numpy as np

from ..scenarios.arrays import Array

CONNECT_SECONDS = 20
_NUMBER = struct.Struct("<q")
_FITS_BUFFER = 4096  # bytes that can be sent before the other end reads


class ExchangeBroken(Exception):
    """Another patch cannot be reached."""


class PatchExchange:
    """Its arrays hold only numbers, and it takes no connection that lacks the run's token."""

    def __init__(self, host: str) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._listener = socket.create_server((host, 0), family=family, backlog=1024)
        self.address: tuple[str, int] = self._listener.getsockname()[:2]
        self.peers: dict[int, tuple[socket.socket, BinaryIO]] = {}
        self._sender = ThreadPoolExecutor(thread_name_prefix="peerwatt-exchange")
        self.rounds = self.sent_bytes = 0
        self.seconds = 0.0  # in `swap`, with the wait for the slowest patch

    def connect(self, own: int, addresses: Sequence[tuple[str, int]], token: bytes) -> None:
        """Call the patches before this one, and take the calls of those after it."""
        self._listener.settimeout(CONNECT_SECONDS)
        try:
            for patch, address in enumerate(addresses[:own]):
                line = socket.create_connection(address, CONNECT_SECONDS)
                line.sendall(token + _NUMBER.pack(own))
                self._add(patch, line)
            while len(self.peers) < len(addresses) - 1:
                line, greeting = self._listener.accept()[0], b""
                line.settimeout(CONNECT_SECONDS / 4)
                with suppress(OSError):
                    greeting = line.recv(len(token) + _NUMBER.size)
                if hmac.compare_digest(greeting[: -_NUMBER.size], token):
                    self._add(_NUMBER.unpack(greeting[len(token) :])[0], line)
                else:
                    line.close()
        except OSError as error:
            raise ExchangeBroken(f"workers could not connect to each other: {error}") from None
        self._listener.close()

    def _add(self, patch: int, line: socket.socket) -> None:
        line.settimeout(None)
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.peers[patch] = line, line.makefile("rb")

    def swap(self, arrays: Mapping[int, Array]) -> list[Array]:
        """Send each other patch its array, and return theirs."""
        began, sending = time.perf_counter(), []
        try:
            for patch, (line, _) in self.peers.items():
                frame = _NUMBER.pack(arrays[patch].nbytes) + arrays[patch].tobytes()
                self.sent_bytes += len(frame)
                if len(frame) <= _FITS_BUFFER:
                    line.sendall(frame)
                else:  # or both ends might wait for the other to read
                    sending.append(self._sender.submit(line.sendall, frame))
            frames = [
                _read(file, *_NUMBER.unpack(_read(file, _NUMBER.size))) for _, file in self.peers.values()
            ]
            for each in sending:
                each.result()
        except OSError as error:
            raise ExchangeBroken(f"a connection between workers broke: {error}") from None
        self.rounds, self.seconds = self.rounds + 1, self.seconds + time.perf_counter() - began
        return [np.frombuffer(frame) for frame in frames]

    def hang_up(self) -> None:
        """From any thread. Whoever waits in `swap`, here or in another patch, stops waiting."""
        for line in (self._listener, *(line for line, _ in list(self.peers.values()))):
            with suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self.hang_up()
        self._listener.close()
        for line, file in self.peers.values():
            file.close()
            line.close()
        self._sender.shutdown()


def _read(file: BinaryIO, size: int) -> bytes:
    if len(data := file.read(size)) < size:
        raise ConnectionError("the other end has gone")
    return data
