"""The keys, the double click and a reload, in Chromium and in Firefox."""

import numpy as np
import pytest
from gnuradio import phasor

from support.pages import fault_record
from support.viewer import webdriver

Keys = webdriver.Keys
pytestmark = pytest.mark.parametrize("window", ["chromium", "firefox"], indirect=True)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("controls") / "a.html"
    phasor.write_report(fault_record(), path)
    return path


def test_after_a_menu_the_keys_move_the_cursor_and_the_view_follows_it(path, show):
    page = show(path)
    page.choose("#method", "cosine")
    page["#method"].send_keys("")
    page.drag(0.11, 0.12)
    page.until(lambda _: page.view == pytest.approx((0.11, 0.12), abs=5e-4))
    page["#method"].send_keys("")
    page.mouse_at(0.118).click().perform()
    page.press(*[Keys.ARROW_RIGHT] * 8)
    assert page["#method"].get_attribute("value") == "cosine"
    assert page.cursor() == pytest.approx(0.122)
    assert page.view[0] < 0.122 < page.view[1]
    assert np.ptp(page.view) == pytest.approx(0.01, abs=1e-3)
    (label,) = (
        each for each in page.labels() if each.startswith("current, A") and "RMS" not in each
    )
    shown = float(label.partition("IB ")[2].partition("IC")[0])
    assert shown == pytest.approx(fault_record()["IB"][244], rel=1e-5)


def test_the_keys_move_through_the_menu_of_channels_and_enter_adds_or_removes_one(path, show):
    page = show(path)
    count = len(page.labels())
    page["#channel"].send_keys(*[Keys.ARROW_DOWN] * 3)
    assert len(page.labels()) == count
    page.press(Keys.ENTER)
    assert sum(each.startswith("A primaryIC") for each in page.labels()) == 1
    page.press(Keys.ENTER)
    assert len(page.labels()) == count


def test_a_reload_keeps_the_view_and_a_double_click_zooms_out(path, show):
    page = show(path)
    page.choose("#method", "subcycle")
    page.choose("#channel", "5 VB")
    page["#show-power"].click()
    page.drag(0.11, 0.15)
    page.until(lambda _: page.view == pytest.approx((0.11, 0.15), abs=1e-3))
    page.put_cursor(0.13)
    page.until(lambda _: "cursors=0.13" in page.window.current_url)
    before = page.view, page.cursor(), page.labels(), page.table("phasors")["IB"][:2]
    page.window.refresh()
    page.wait_for_charts()
    assert (page.view, page.cursor(), page.labels(), page.table("phasors")["IB"][:2]) == before
    assert page["#method"].get_attribute("value") == "subcycle"

    def zoomed_out(_):
        # On a busy machine the clicks can come too far apart for the browser to pair them.
        page.mouse_at(0.12).double_click().perform()
        return page.view == pytest.approx([0, 0.2995])

    page.until(zoomed_out)
