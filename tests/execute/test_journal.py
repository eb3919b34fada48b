import pytest

from rasterflow.execute import journal


@pytest.mark.parametrize(("seconds", "is_kept"), [(4, False), (60, True)])
def test_only_a_long_run_takes_a_last_checkpoint(tmp_path, monkeypatch, seconds, is_kept):
    monkeypatch.setattr(journal, "SECONDS_TO_START", 2)
    now, removed, file = [0], [], tmp_path / "journal"
    kept = journal.Journal(file, lambda: "work", lambda: now[0])
    kept.begin()
    now[0] = 3
    kept.offer()
    kept.retire(lambda: removed.append("spill"))
    assert file.exists()
    assert not removed
    now[0] = seconds
    kept.settle()
    assert (file.exists(), removed) == (is_kept, ["spill"])
