import tracemalloc

from mcap.reader import make_reader

from groundstation.analysis.run_files import run_info
from groundstation.logs.records import Event
from groundstation.logs.writer import LogWriter
from onboard.validation.load import load_scenario


def test_many_flushes_leave_memory_flat_and_the_index_whole(tmp_path):
    with LogWriter(
        tmp_path / "run.mcap", run_info(load_scenario("dssl-swap"), "real", 0)
    ) as writer:
        for k in range(6000):
            if k == 4000:
                tracemalloc.start()
            writer.write(Event(k / 4, "note", None, "x"))
            writer.flush()
        grown = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
    assert grown < 100_000
    with (tmp_path / "run.mcap").open("rb") as file:
        reader = make_reader(file)
        assert len(reader.get_summary().chunk_indexes) == 6001
        assert sum(1 for _ in reader.iter_messages(topics=["/event"])) == 6000
