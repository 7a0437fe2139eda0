import json

import msgspec
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer
from sample_records import event, flight, run_info, write_log

from drivers.errors import InputError
from groundstation.logs.reader import Log
from groundstation.logs.records import LOG_FORMAT, Event, Truth
from groundstation.logs.writer import LogWriter


def foreign_log(path, messages, **options):
    writer = Writer(str(path), **options)
    writer.start()
    for topic, body in messages:
        writer.add_message(
            writer.register_channel(topic, "json", 0), 0, json.dumps(body).encode(), 0
        )
    writer.finish()
    return path


def test_only_the_types_asked_for_are_read(tmp_path):
    records = list(flight())
    log = write_log(tmp_path, run_info(), records)
    assert list(log.records(Event, Truth)) == [r for r in records if isinstance(r, Event | Truth)]


def test_the_start_is_the_first_start_event_or_else_the_first_record(tmp_path):
    assert (
        write_log(tmp_path / "a", run_info(), [event(3, "start"), event(9, "start")]).start_s == 3
    )
    assert write_log(tmp_path / "b", run_info(), [event(3, "note")]).start_s == 0


def test_a_log_cut_anywhere_gives_every_whole_chunk(tmp_path):
    records = [run_info(), *flight(seconds=1)]
    path, cut = tmp_path / "whole.mcap", tmp_path / "cut.mcap"
    counts = [1]
    with LogWriter(path, records[0]) as writer:
        for count, record in enumerate(records[1:], 2):
            writer.write(record)
            if count % 20 == 0 or count == len(records):
                writer.flush()
                counts.append(count)
    with path.open("rb") as file:
        ends = [
            chunk.chunk_start_offset + chunk.chunk_length
            for chunk in make_reader(file).get_summary().chunk_indexes
        ]
    data = path.read_bytes()
    edges = [end + step for end in ends for step in (-1, 0, 1, 9)]
    for size in {*range(40), *range(0, len(data), 97), *edges, *range(len(data) - 40, len(data))}:
        cut.write_bytes(data[:size])
        whole = [count for count, end in zip(counts, ends, strict=True) if end <= size]
        if whole:
            log = Log(cut)
            assert not log.complete
            assert list(log.records()) == records[: whole[-1]]
        else:
            with pytest.raises(InputError, match=r"empty|cut short"):
                Log(cut)


def test_a_damaged_chunk_is_skipped_and_noticed(tmp_path):
    records = list(flight(seconds=30))
    path = write_log(tmp_path, run_info(), records).path
    with path.open("r+b") as file:
        chunk = make_reader(file).get_summary().chunk_indexes[2]
        file.seek(chunk.chunk_start_offset + chunk.chunk_length // 2)
        file.write(b"damage")
    log = Log(path)
    read = list(log.records())
    assert len(records) / 2 < len(read) < len(records)
    assert read[-1] == records[-1]
    assert not log.complete


def test_zeros_after_a_power_cut_end_the_log(tmp_path):
    with LogWriter(tmp_path / "run.mcap", run_info()) as writer:
        writer.write(event(1, "note"))
        writer.flush()
        (tmp_path / "cut.mcap").write_bytes(writer.path.read_bytes() + bytes(4096))
    assert list(Log(tmp_path / "cut.mcap").records(Event)) == [event(1, "note")]


@pytest.mark.parametrize("chunked", [True, False])
def test_unknown_topics_and_fields_are_skipped(tmp_path, chunked):
    info = json.loads(msgspec.json.encode(run_info()))
    info["operator"] = "someone"
    info["scenario"]["model"]["puck"]["thruster"][0]["colour"] = "red"
    note = {**msgspec.to_builtins(event(1.0, "note")), "mood": 3}
    messages = [("/run", info), ("/weather", {"t_s": 0}), ("/event", note)]
    log = Log(foreign_log(tmp_path / "later.mcap", messages, use_chunking=chunked))
    assert list(log.records()) == [run_info(), event(1.0, "note")]
    assert log.complete


def test_what_is_not_a_readable_log_is_refused_clearly(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "text").write_text("t_s,x_m\n0,1\n")
    foreign_log(tmp_path / "other", [("/imu", {})])
    foreign_log(tmp_path / "newer", [("/run", {"format": LOG_FORMAT + 1})])
    foreign_log(tmp_path / "odd", [("/run", [1])])
    for name, message in {
        "empty": "is empty",
        "text": "not an MCAP file",
        "other": "not a Hoverfleet log",
        "newer": "upgrade Hoverfleet",
        "odd": "unreadable /run",
        "missing": "cannot read",
        ".": r"cannot read .*run\.mcap",
    }.items():
        with pytest.raises(InputError, match=message):
            Log(tmp_path / name)
