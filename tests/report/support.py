import base64
import json
import re

import numpy as np

HOSTILE = '</script><!--<img src=x onerror="window.ran=1">, "A" &amp; <b>{{ 7*7 }}</b>'


class Page:
    def __init__(self, browser, path, width=1320):
        self.address, self.faults, self.requests = path.as_uri(), [], []
        self.tab = tab = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        tab.set_default_timeout(120_000)  # a busy machine must not fail the test
        tab.on("console", lambda m: m.type in ("error", "warning") and self.faults.append(m.text))
        tab.on("pageerror", lambda error: self.faults.append(str(error)))
        tab.on("request", lambda request: self.requests.append(request.url))
        tab.goto(self.address)
        assert self.faults == []
        tab.wait_for_selector("body[data-ready]")


def open_from_map(tab, catchment, figure="trust"):
    """Click a gauge with the mouse, and return the catchment's view once it is drawn."""
    tab.locator(f'[data-figure="{figure}"] path[aria-label*="{catchment}"]').first.click()
    tab.wait_for_url(f"**#catchment={catchment}")
    return drawn_view(tab)


def drawn_view(tab):
    tab.wait_for_selector('#catchment:not([aria-busy]) [data-part="hydrograph"] svg')
    tab.wait_for_function("!document.querySelector('#catchment [aria-busy]')")
    return tab.locator("#catchment")


def choose(tab, figure, menu, **option):
    tab.select_option(f'[data-figure="{figure}"] [data-menu="{menu}"]', **option)
    tab.wait_for_selector(f'[data-figure="{figure}"]:not([aria-busy]) svg')


def views(path):
    """Those inside a report."""
    return [json.loads(own) for own in re.findall(r'class="view">(.*?)</script>', path.read_text())]


def unpacked(packed):
    codes = np.frombuffer(base64.b64decode(packed["codes"]), "<u2")
    codes = np.where(codes == 65535, np.nan, codes)
    return packed["scale"] * np.sinh(packed["low"] + codes * packed["step"])
