"""Frame each message with one call.

The mcap library takes a dozen, which would be a quarter of what a log costs a run. It has no option
for this, so each message is swapped on its way into the chunk for one that frames itself.
"""

import struct

import msgspec
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from mcap.records import Message
from mcap.writer import Writer

from groundstation.logs.container import MESSAGE_HEADER_BYTES

_BUILDER = "_Writer__chunk_builder"
_MESSAGE = int(Opcode.MESSAGE)
_pack = struct.Struct("<BQHIQQ").pack  # opcode, length, channel, sequence and two times


class _Framed(msgspec.Struct):
    """A message as its bytes, with the two fields that the chunk's index needs."""

    channel_id: int
    log_time: int
    record: bytes

    def write(self, chunk: RecordBuilder) -> None:
        chunk.write(self.record)


def frame_quickly(writer: Writer) -> None:
    """If a later mcap has no such builder, the log is the same, and only the time is not saved."""
    builder = getattr(writer, _BUILDER, None)
    if builder is None:
        return
    add = builder.add_message

    def add_framed(m: Message) -> None:
        length = MESSAGE_HEADER_BYTES + len(m.data)
        head = _pack(_MESSAGE, length, m.channel_id, m.sequence, m.log_time, m.publish_time)
        add(_Framed(m.channel_id, m.log_time, head + m.data))

    builder.add_message = add_framed
