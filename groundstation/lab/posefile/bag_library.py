"""All that is asked of the optional rosbags library: a reader, and a decoder for each topic."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

_IDL_PART = "=" * 80 + "\nIDL: "


def reader_of(path: Path, kind: str) -> Any:
    """Chosen by the file's content. The library's own choice goes by the end of its name."""
    readers = {"ros1": rosbag1.Reader, "mcap": McapReader, "sqlite": Sqlite3Reader}
    return readers.get(kind, rosbag2.Reader)(path)


def decoders(connections: Iterable[Connection], ros1: bool) -> dict[int, Callable[[Any, str], Any]]:
    """By connection. One whose type is unknown is left out, and does not spoil the others."""
    found: dict[int, Callable[[Any, str], Any]] = {}
    stores: dict[tuple[str, str], Typestore] = {}
    for connection in connections:
        text = connection.msgdef.data
        key = (connection.msgtype if text else "", text)
        with suppress(TypesysError):
            store = stores[key] = stores.get(key) or _store(connection)
            if connection.msgtype in store.fielddefs:
                found[connection.id] = store.deserialize_ros1 if ros1 else store.deserialize_cdr
    return found


def _store(connection: Connection) -> Typestore:
    definition = connection.msgdef
    if not definition.data:  # SQLite bags from before ROS 2 Iron
        return get_typestore(Stores.LATEST)
    store = get_typestore(Stores.EMPTY)
    if definition.format == MessageDefinitionFormat.MSG:
        store.register(get_types_from_msg(definition.data, connection.msgtype))
    else:
        parts = [part.partition("\n")[2] for part in definition.data.split(_IDL_PART)[1:]]
        idl = map(get_types_from_idl, parts or [definition.data])
        store.register({name: fields for types in idl for name, fields in types.items()})
    return store
