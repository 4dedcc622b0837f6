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
