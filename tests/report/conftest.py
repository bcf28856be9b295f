import pytest

from support import browser


@pytest.fixture(scope="module")
def window(request):
    """Chromium on a laptop's screen, or the browser that a test names."""
    with getattr(browser, getattr(request, "param", "chromium"))() as opened:
        opened.set_window_size(1366, 768)
        yield opened


@pytest.fixture
def show(window):
    from support.viewer import Viewer

    yield lambda path: Viewer(window, path)
    if window.name != "firefox":
        # An error in a script, and anything that the page's policy kept it from fetching.
        assert [each for each in window.get_log("browser") if each["level"] == "SEVERE"] == []
