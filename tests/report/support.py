import html
import io
import json
import re

import pandas as pd

HOSTILE = '</script><!--<img src=x onerror="window.ran=1">, "A" &amp; <b>{{ 7*7 }}</b>'


class Page:
    def __init__(self, browser, path):
        self.address, self.faults, self.requests = path.as_uri(), [], []
        self.tab = tab = browser.new_page(viewport={"width": 1320, "height": 900}, offline=True)
        tab.set_default_timeout(120_000)  # a busy machine must not fail the test
        tab.on("console", lambda m: m.type in ("error", "warning") and self.faults.append(m.text))
        tab.on("pageerror", lambda error: self.faults.append(str(error)))
        tab.on("request", lambda request: self.requests.append(request.url))
        tab.goto(self.address)
        assert self.faults == []
        tab.wait_for_selector("body[data-ready]")


def choose(tab, figure, menu, **option):
    tab.select_option(f'[data-figure="{figure}"] [data-menu="{menu}"]', **option)
    tab.wait_for_selector(f'[data-figure="{figure}"]:not([aria-busy]) svg')


def words(markup):
    """What a reader sees of some HTML."""
    markup = re.sub(r"<(script|style)\b.*?</\1>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def sections(path):
    return re.findall(r'<section id="([\w-]+)"', path.read_text())


def content(path):
    return json.loads(re.search(r'id="content">(.*?)</script>', path.read_text())[1])


def drawn_table(chart):
    """The largest table of an Altair chart."""
    return pd.read_csv(
        io.StringIO(max(chart.to_dict(validate=False)["datasets"].values(), key=len))
    )
