import pytest

from groundstation.console.availability import why_unavailable


class QtModule(pytest.Module):
    def collect(self):
        if reason := why_unavailable(window=False) if not _loads() else None:
            pytest.skip(f"the console cannot open: {reason}", allow_module_level=True)
        if not self.config.pluginmanager.has_plugin("pytest-qt"):
            pytest.skip("pytest-qt is not active", allow_module_level=True)
        return super().collect()


def _loads():
    try:
        import pyqtgraph  # noqa: F401
    except Exception:
        return False
    return True


def pytest_pycollect_makemodule(module_path, parent):
    return QtModule.from_parent(parent, path=module_path)


@pytest.fixture(scope="session")
def qapp_args():
    return ["hoverfleet-tests", "-platform", "offscreen", "-style", "Fusion"]


@pytest.fixture(autouse=True)
def own_settings(tmp_path, monkeypatch):
    """Consoles that run as processes keep their settings here, and not in the user's home."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "settings"))


@pytest.fixture
def open_window(qtbot):
    from groundstation.console.controls.session import Session
    from groundstation.console.window import Window

    def opened(feed, law=None, settings=None):
        window = Window(Session(feed, law), settings)
        qtbot.addWidget(window)
        window.show()
        window.activateWindow()
        qtbot.waitUntil(window.isActiveWindow, timeout=30_000)
        return window

    return opened
