"""A record's page in a browser, worked with the mouse and the keys."""

import re

import numpy as np
import pytest

webdriver = pytest.importorskip("selenium.webdriver")


class Viewer:
    def __init__(self, window, path):
        from selenium.webdriver.support.ui import WebDriverWait

        self.window, self.run = window, window.execute_script
        self.until = WebDriverWait(window, 60, 0.05).until
        window.get("about:blank")
        window.get(path.as_uri())
        self.wait_for_charts()

    def wait_for_charts(self):
        self.until(lambda _: self.run("return document.body.dataset.ready"))
        self.run("viewer.scrollIntoView()")

    def press(self, *keys):
        webdriver.ActionChains(self.window).send_keys(*keys).perform()

    def labels(self):
        return self.run("return [...labels.children].map(each => each.textContent)")

    def traces(self, title):
        """Those of the chart whose title starts so, with NaN for each break in a line."""
        titles = self.run("return [...labels.querySelectorAll('b')].map(b => b.textContent)")
        at = [each.startswith(title) for each in titles].index(True)
        return self.run(
            "return charts.data.filter(t => t.yaxis == arguments[0]).map(t => ({mode: t.mode, "
            "colour: t.line.color, x: t.x.map(v => String(v ?? NaN)), "
            "y: t.y.map(v => String(v ?? NaN))}))",
            f"y{at + 1}" if at else "y",
        )

    def __getitem__(self, selector):
        return self.window.find_element("css selector", selector)

    @property
    def view(self):
        return self.run("return charts.layout.xaxis.range")

    def mouse_at(self, time_s, actions=None):
        start, end = self.view
        box = self.run("return document.querySelector('.nsewdrag').getBoundingClientRect()")
        x = box["x"] + box["width"] * (time_s - start) / (end - start)
        actions = actions or webdriver.ActionChains(self.window, duration=20)
        actions.w3c_actions.pointer_action.move_to_location(round(x), round(box["y"] + 40))
        actions.w3c_actions.key_action.pause()
        return actions

    def drag(self, from_s, to_s):
        self.mouse_at(to_s, self.mouse_at(from_s).click_and_hold()).release().perform()

    def choose(self, menu, text):
        from selenium.webdriver.support.ui import Select

        Select(self[menu]).select_by_visible_text(text)

    def cursor(self, number=1):
        return float(self[f"#time{number}"].get_attribute("value"))

    def put_cursor(self, time_s):
        self.run("time1.value = arguments[0]; time1.onchange()", time_s)

    def table(self, name):
        rows = self.run(
            f"return [...{name}.tBodies[0].rows].map(r => [...r.cells].map(c => c.textContent))"
        )
        return {row[0]: numbers(row[1:]) for row in rows}

    def phasor(self, name):
        size, degrees = self.table("phasors")[name][:2]
        return size * np.exp(1j * np.radians(degrees))


def numbers(cells):
    return [float(re.sub(r"[^-\d.e]", "", cell) or "nan") for cell in cells]
