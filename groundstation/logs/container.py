"""Walk an MCAP file from its start, needing no index and surviving a cut or damage.

The mcap library unpacks the chunks. Its readers build an object for every message and stop at
the first bad chunk, so the records are framed here, where skipping one costs next to nothing.
"""

import io
import struct
from collections.abc import Callable, Iterator
from typing import BinaryIO, TypeVar

from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk
from mcap.stream_reader import get_chunk_data_stream
from mcap.writer import MCAP0_MAGIC

MAX_RECORD_BYTES = 256 * 2**20  # a greater length is damage, and is not worth allocating

_FRAME = struct.Struct("<BQ")  # opcode, length
MESSAGE_HEADER_BYTES = 22  # channel, sequence and two times
_FOOTER_BYTES = 20
_MESSAGE, _CHANNEL = int(Opcode.MESSAGE), int(Opcode.CHANNEL)

T = TypeVar("T")


def is_finished(file: BinaryIO, size: int) -> bool:
    """Whether the file ends as a closed one does."""
    file.seek(max(size - _FRAME.size - _FOOTER_BYTES - len(MCAP0_MAGIC), 0))
    tail = file.read(_FRAME.size + _FOOTER_BYTES + len(MCAP0_MAGIC))
    return tail.startswith(_FRAME.pack(Opcode.FOOTER, _FOOTER_BYTES)) and tail.endswith(MCAP0_MAGIC)


def messages(
    file: BinaryIO, size: int, select: Callable[[str], T | None], on_damage: Callable[[], None]
) -> Iterator[tuple[T, bytes]]:
    """Yield `select(topic)` and the payload of each JSON message for which that is not None."""
    selected: dict[int, T | None] = {}
    for block in _blocks(file, size, on_damage):
        end = 0
        try:
            while end < len(block):
                opcode, length = _FRAME.unpack_from(block, end)
                start = end + _FRAME.size
                end = start + length
                if opcode == _MESSAGE:
                    choice = selected.get(block[start] | block[start + 1] << 8)
                    if choice is not None:
                        yield choice, block[start + MESSAGE_HEADER_BYTES : end]
                elif opcode == _CHANNEL:
                    channel = Channel.read(ReadDataStream(io.BytesIO(block[start:end])))
                    if channel.message_encoding == "json":
                        selected[channel.id] = select(channel.topic)
        except (McapError, struct.error, IndexError, UnicodeDecodeError):
            on_damage()


def _blocks(file: BinaryIO, size: int, on_damage: Callable[[], None]) -> Iterator[bytes]:
    """Runs of framed records: each chunk's contents, and any record outside a chunk."""
    position = len(MCAP0_MAGIC)
    while True:
        file.seek(position)
        frame = file.read(_FRAME.size)
        if len(frame) < _FRAME.size:
            break
        opcode, length = _FRAME.unpack(frame)
        position += _FRAME.size + length
        # Zeros are what a power cut leaves at the end of a file.
        if opcode == 0 or position > size or length > MAX_RECORD_BYTES:
            break
        if opcode == Opcode.DATA_END:
            return
        if opcode in (_MESSAGE, _CHANNEL):
            yield frame + file.read(length)
        elif opcode == Opcode.CHUNK:
            if (contents := _unpack(file.read(length))) is None:
                on_damage()
            else:
                yield contents
    on_damage()


def _unpack(body: bytes) -> bytes | None:
    try:
        chunk = Chunk.read(ReadDataStream(io.BytesIO(body)))
        if chunk.uncompressed_size > MAX_RECORD_BYTES:
            return None
        stream, length = get_chunk_data_stream(chunk, validate_crc=True)
        return stream.read(length)
    except Exception:  # each decompressor has errors of its own
        return None
