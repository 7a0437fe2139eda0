import json
import math
import subprocess
import sys
import threading
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from mcap.reader import SeekingReader
from sample_records import HOSTILE, event, flight, poses, run_info, write_log
from waiting import wait_until

from drivers.errors import InputError
from groundstation.logs import background
from groundstation.logs.background import BackgroundWriter
from groundstation.logs.reader import Log
from groundstation.logs.records import Event, Poses
from groundstation.logs.scene import SCENE_TOPICS
from groundstation.logs.writer import LogWriter

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs file size limits")


def python(code, *arguments):
    prelude = f"import sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r})\n"
    return [sys.executable, "-c", prelude + code, *map(str, arguments)]


def test_the_indexed_reader_finds_every_message_valid_against_its_schema(tmp_path):
    records = list(flight(seconds=1))
    log = write_log(tmp_path, run_info(), records)
    with log.path.open("rb") as file:
        reader = SeekingReader(file, validate_crcs=True)
        messages = list(reader.iter_messages())
        assert reader.get_summary().statistics.message_count == len(messages)
    messages = [message for message in messages if message[1].topic not in SCENE_TOPICS]
    assert len(messages) == len(records) + 1
    assert {channel.topic for _, channel, _ in messages} == {
        *("/run", "/poses", "/truth", "/targets", "/phase", "/command", "/alarm", "/event"),
        *("/telemetry/a", "/telemetry/b"),
    }
    for schema, channel, message in messages:
        assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
        assert b"$ref" not in schema.data
        rules, body = json.loads(schema.data), json.loads(message.data)
        assert rules["type"] == "object"
        validator = jsonschema.Draft202012Validator(rules)
        validator.validate(body)
        assert not validator.is_valid({**body, "t_s": "soon"})
        assert message.log_time == 1_893_456_000 * 10**9 + round(body["t_s"] * 1e9)


def test_records_with_hostile_names_come_back_unchanged(tmp_path):
    info, records = run_info(HOSTILE), list(flight(HOSTILE, text=HOSTILE[3]))
    log = write_log(tmp_path, info, records)
    assert list(log.records()) == [info, *records]
    assert log.complete


def test_numpy_numbers_and_nan_survive(tmp_path):
    log = write_log(tmp_path, run_info(), [poses(np.float64(1.5), {"a": (math.nan, 2.0)})])
    (record,) = log.records(Poses)
    assert (record.t_s, record.vehicles["a"].y_m) == (1.5, 2.0)
    assert math.isnan(record.vehicles["a"].x_m)


@pytest.mark.parametrize("writer", [LogWriter, BackgroundWriter])
def test_a_log_is_never_overwritten(tmp_path, writer):
    path = tmp_path / "run.mcap"
    path.write_text("precious")
    with pytest.raises(InputError, match="already exists"):
        writer(path, run_info())
    assert path.read_text() == "precious"


def test_the_run_info_is_on_disk_at_once(tmp_path):
    with LogWriter(tmp_path / "run.mcap", run_info()):
        log = Log(tmp_path)
        assert (log.info, log.complete) == (run_info(), False)


def test_closing_writes_all_that_is_queued(tmp_path):
    records = list(flight())
    with BackgroundWriter(tmp_path / "run.mcap", run_info()) as writer:
        for record in records:
            writer.write(record)
    assert writer.problem is None
    assert Log(tmp_path).complete
    assert list(Log(tmp_path).records())[1:] == records


def test_a_killed_writer_leaves_what_its_timer_flushed(tmp_path):
    code = """
from pathlib import Path
from groundstation.logs.background import BackgroundWriter
from sample_records import event, run_info
writer = BackgroundWriter(Path(sys.argv[1]), run_info())
for i in range(20):
    writer.write(event(i, "note"))
print("written", flush=True)
sys.stdin.read()
"""
    command = python(code, tmp_path / "run.mcap")
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        try:
            assert child.stdout.readline().strip() == b"written"
            wait_until(lambda: len(list(Log(tmp_path).records(Event))) == 20)
        finally:
            child.kill()
    log = Log(tmp_path)
    assert not log.complete
    assert [record.t_s for record in log.records(Event)] == list(range(20))


FULL_DISK = """
import os, resource
from pathlib import Path
from drivers.errors import InputError
from groundstation.logs.background import BackgroundWriter
from groundstation.logs.writer import LogWriter
from sample_records import event, run_info
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
path, records = Path(sys.argv[1]), [event(i, "note", os.urandom(50).hex()) for i in range(5000)]
"""


@posix_only
def test_a_full_disk_is_a_problem_with_a_count_and_never_an_exception(tmp_path):
    code = """
with BackgroundWriter(path, run_info()) as writer:
    for record in records:
        writer.write(record)
print(writer.problem)
"""
    done = subprocess.run(python(FULL_DISK + code, tmp_path / "run.mcap"), capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"cannot write" in done.stdout
    kept = len(list(Log(tmp_path).records(Event)))
    assert 0 < kept < 5000
    assert 5000 - kept <= int(done.stdout.split()[-1]) <= 5000


@posix_only
def test_a_full_disk_is_an_input_error_for_the_plain_writer(tmp_path):
    code = """
try:
    with LogWriter(path, run_info()) as writer:
        for record in records:
            writer.write(record)
except InputError as error:
    print(error)
"""
    done = subprocess.run(python(FULL_DISK + code, tmp_path / "run.mcap"), capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"cannot write" in done.stdout


@pytest.fixture
def stalled(tmp_path, monkeypatch):
    """A writer stuck in a flush, and the event that frees it."""
    stuck, freed = threading.Event(), threading.Event()
    writer = BackgroundWriter(tmp_path / "run.mcap", run_info())
    monkeypatch.setattr(LogWriter, "flush", lambda _: (stuck.set(), freed.wait()))
    wait_until(stuck.is_set)
    yield writer, freed
    freed.set()
    writer.close()
    wait_until(lambda: Log(tmp_path).complete)


def test_a_slow_disk_drops_and_counts_what_the_queue_cannot_hold(tmp_path, monkeypatch, stalled):
    writer, freed = stalled
    monkeypatch.setattr(background, "QUEUE_RECORDS", 10)
    for i in range(25):
        writer.write(event(i, "note"))
    freed.set()
    writer.close()
    assert "too slow" in writer.problem and writer.problem.endswith("records lost: 15")
    assert len(list(Log(tmp_path).records(Event))) == 10


def test_a_stall_is_reported_before_any_loss_and_cannot_hang_closing(monkeypatch, stalled):
    writer, _ = stalled
    monkeypatch.setattr(background, "STALL_S", 0.01)
    monkeypatch.setattr(background, "CLOSE_S", 0.01)
    writer.write(event(0, "note"))
    assert wait_until(lambda: writer.problem).endswith("records lost: 0")
    writer.close()
    assert writer.problem.endswith("unfinished; records lost: 1")


def test_a_record_that_cannot_be_encoded_costs_only_itself(tmp_path):
    with BackgroundWriter(tmp_path / "run.mcap", run_info()) as writer:
        writer.write(event(0, "note", "\udcff"))
        writer.write(event(1, "note"))
    assert writer.problem.endswith("records lost: 1")
    assert list(Log(tmp_path).records(Event)) == [event(1, "note")]
