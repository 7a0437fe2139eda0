from mcap.records import Message
from sample_records import flight, run_info, write_log

from groundstation.logs import framing


def test_quick_framing_is_used_and_gives_the_librarys_own_bytes(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Message, "write", None)
        quick = write_log(tmp_path / "quick", run_info(), flight())
    monkeypatch.setattr(framing, "_BUILDER", "gone_in_a_later_version")
    usual = write_log(tmp_path / "usual", run_info(), flight())
    assert quick.path.read_bytes() == usual.path.read_bytes()
