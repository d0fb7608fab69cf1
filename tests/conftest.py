import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from mse.cli import main
from tests.support import bundled_fit

# Seeded and quick. There is no deadline, since the first example may wait for Numba.
settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=60,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """The whole suite is shared between two processes. A chosen part runs in one, which starts sooner."""
    whole = not (config.option.file_or_dir or config.option.keyword or hasattr(config, "workerinput"))
    if whole and config.pluginmanager.hasplugin("xdist") and config.option.numprocesses is None:
        config.option.numprocesses, config.option.dist = 2, "loadfile"
        config.option.loadscopereorder = False


def pytest_collection_modifyitems(items):
    """The two processes start on different models, so that each finds what the other compiled in the cache."""
    first = ("tests/simulation/test_loop.py", "tests/assessment/state_space/test_objective.py", "tests/assessment/vpa/")
    items.sort(key=lambda item: [not item.nodeid.startswith(path) for path in first])


@pytest.fixture(scope="session")
def halibut():
    """The fit of the halibut reference case."""
    return bundled_fit("greenland-halibut", "reference")


@pytest.fixture(scope="session")
def real_files():
    """The folder of other programs' input and output files, which are not ours to distribute."""
    if "MSE_REAL_FILES" not in os.environ:
        pytest.skip("MSE_REAL_FILES does not name a folder of other programs' files")
    return Path(os.environ["MSE_REAL_FILES"])


@pytest.fixture(autouse=True)
def undrawn_pictures(request, monkeypatch):
    """Only slow tests turn a page's figures into images, which takes most of its time. `pictures=False` stops that."""
    slow = request.node.get_closest_marker("slow")
    if not (slow and slow.kwargs.get("pictures", True)):
        monkeypatch.setattr("mse.reports.pages._picture", lambda figure: "data:,")


@pytest.fixture
def no_page(monkeypatch):
    """Runs skip their page, which takes most of a small run's time."""
    monkeypatch.setattr("mse.api.run._write_page", lambda run: None)


@pytest.fixture
def study(tmp_path, monkeypatch):
    """An empty current folder. `study("procedures/a.toml", text)` writes a file in it and returns the path."""
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def command(study, capsys):
    """Run the command line in that folder, and return its exit status and all that it printed."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return stop.value.code, printed.out + printed.err

    return run
