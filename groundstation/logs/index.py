"""Keep a log's index out of memory until the log is closed.

The mcap library holds an object for every chunk, and a station ends a chunk four times a second:
that would grow by megabytes an hour. The library has no option for this, so its list is replaced.
"""

from collections.abc import Iterator
from tempfile import SpooledTemporaryFile

from mcap.data_stream import RecordBuilder
from mcap.records import ChunkIndex
from mcap.writer import Writer

_IN_MEMORY_BYTES = 256 * 1024
_LIST = "_Writer__chunk_indices"


class SpooledIndex:
    """Stands in for the list, and for its one item. If a later mcap has no such list, the log is
    the same, and only the memory is not saved."""

    def __init__(self, writer: Writer) -> None:
        self._spool = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        if isinstance(getattr(writer, _LIST, None), list):
            setattr(writer, _LIST, self)

    def append(self, entry: ChunkIndex) -> None:
        builder = RecordBuilder()
        entry.write(builder)
        self._spool.write(builder.end())  # type: ignore[no-untyped-call]

    def __iter__(self) -> Iterator["SpooledIndex"]:
        yield self

    def write(self, summary: RecordBuilder) -> None:
        self._spool.seek(0)
        summary.write(self._spool.read())

    def close(self) -> None:
        self._spool.close()
