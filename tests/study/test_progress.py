import pytest

from mse.study.progress import shown, tracked


def work(progress):
    with shown(progress) as bars:
        list(tracked(range(50), "Counting", 50, bars))


def test_a_log_gets_a_line_for_each_tenth(capsys, monkeypatch):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    work(True)
    assert capsys.readouterr().err.splitlines() == [f"Counting: {done} of 50" for done in range(0, 51, 5)]


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    work(True)
    assert "50/50" in capsys.readouterr().err


@pytest.mark.parametrize("progress", [False, None])
def test_nothing_is_shown_unless_it_is_asked_for(capsys, progress):
    work(progress)
    assert capsys.readouterr() == ("", "")
