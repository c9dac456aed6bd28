"""Draw without a screen, close figures, and keep the files of examples out of the checkout."""

import matplotlib
import pytest

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _scratch_folder(request, monkeypatch):
    if request.path.suffix == ".md":
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


def pytest_collection_modifyitems(items):
    """Run the notebooks first; at the end, the longest would keep the other processes waiting."""
    items.sort(key=lambda item: not item.name.startswith("test_notebooks_run"))
