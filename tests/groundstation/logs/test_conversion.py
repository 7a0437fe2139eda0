from pathlib import Path

import pytest
from mcap.reader import make_reader
from msgspec.structs import replace
from sample_records import flight, run_info, write_log
from typer.testing import CliRunner
from viewing import assert_viewers_can_read

from drivers.errors import InputError
from groundstation import load_log
from groundstation.cli.logs import app
from groundstation.logs.conversion import convert_log
from groundstation.logs.reader import Log
from groundstation.logs.records import LOG_FORMAT
from groundstation.logs.scene import SCENE_TOPICS
from groundstation.logs.writer import LogWriter

FORMAT1 = Path(__file__).parents[2] / "compatibility" / "format1"


def export(*arguments):
    return CliRunner().invoke(app, ["export", *map(str, arguments)], catch_exceptions=False)


def test_export_converts_a_format_1_log_and_loses_nothing(tmp_path):
    result = export(FORMAT1, "--mcap", tmp_path / "new.mcap", "--csv", tmp_path / "before")
    assert result.exit_code == 0 and "new.mcap" in result.stdout
    assert assert_viewers_can_read(tmp_path / "new.mcap") > set(SCENE_TOPICS)
    (info, *records), new = Log(FORMAT1).records(), Log(tmp_path / "new.mcap")
    assert list(new.records()) == [replace(info, format=LOG_FORMAT), *records]
    assert (info.format, new.complete) == (1, True)
    export(new.path, "--csv", tmp_path / "after")
    tables = {path.name: path.read_bytes() for path in (tmp_path / "before").iterdir()}
    changed = [n for n, data in tables.items() if (tmp_path / "after" / n).read_bytes() != data]
    assert (len(tables), changed) == (9, ["run.csv"])
    before, after = load_log(FORMAT1), load_log(new.path)
    assert (before.summary, before.scenario) == (after.summary, after.scenario)
    assert before.telemetry["red"].tobytes() == after.telemetry["red"].tobytes()


def test_export_must_be_told_what_to_write():
    with pytest.raises(InputError, match=r"--csv.*--mcap"):
        export(FORMAT1)


def test_no_log_is_overwritten_not_even_the_original(tmp_path):
    log = write_log(tmp_path, run_info(), flight(seconds=0))
    data = log.path.read_bytes()
    for target in (log.path, tmp_path):
        with pytest.raises(InputError, match=r"run\.mcap already exists"):
            convert_log(log, target)
    assert log.path.read_bytes() == data


@pytest.mark.parametrize("harm", ["cut", "damaged"])
def test_the_copy_of_a_broken_log_has_an_index_and_still_says_that_it_is_not_whole(tmp_path, harm):
    path = write_log(tmp_path, run_info(), flight(seconds=30)).path
    data = path.read_bytes()
    with path.open("rb") as file:
        chunk = make_reader(file).get_summary().chunk_indexes[4]
    middle = chunk.chunk_start_offset + chunk.chunk_length // 2
    path.write_bytes(data[:middle] + (b"" if harm == "cut" else b"damage" + data[middle + 6 :]))
    copy = convert_log(Log(path), tmp_path / "copy.mcap")
    assert "/tf" in assert_viewers_can_read(copy)
    assert not Log(copy).complete
    assert list(Log(copy).records()) == list(Log(path).records())


def test_a_conversion_that_is_interrupted_leaves_nothing(tmp_path, monkeypatch):
    def write(self, record, original=LogWriter.write):
        if record.t_s > 1:
            raise KeyboardInterrupt
        original(self, record)

    monkeypatch.setattr(LogWriter, "write", write)
    with pytest.raises(KeyboardInterrupt):
        convert_log(Log(FORMAT1), tmp_path)
    assert not list(tmp_path.iterdir())
