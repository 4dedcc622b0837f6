"""The report of 1, 19 and 604 real catchments: written, opened and clicked through in Chromium."""

import shutil
import statistics
import time
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

import hydrodask
from benchmarks.common import SHARED, british, cpu_seconds, run_parts
from hydrodask.report import pages_folder

FRANCE = {"data": str(SHARED / "data/france")}
DRAWN = '[data-figure="trust"]:not([aria-busy]) svg'
HYDROGRAPH = "#summary [data-{}=hydrograph]:not([aria-busy]) svg"


def visit(browser: Browser, path: Path, single: bool) -> tuple[float, float]:
    """Return the seconds until the first screen is drawn, and from a click to a catchment's."""
    tab, faults, requests = browser.new_page(viewport={"width": 1320, "height": 900}), [], []
    tab.on("console", lambda said: said.type in ("error", "warning") and faults.append(said.text))
    tab.on("pageerror", lambda error: faults.append(str(error)))
    tab.on("request", lambda request: requests.append(request.url))
    start = time.perf_counter()
    tab.goto(path.as_uri())
    tab.wait_for_selector(HYDROGRAPH.format("part" if single else "figure"))
    tab.wait_for_selector(DRAWN)
    opened = time.perf_counter() - start
    tab.wait_for_selector("body[data-ready]")
    start = time.perf_counter()
    tab.locator(f"{DRAWN} .role-mark.mark-symbol path").last.click()
    tab.wait_for_url("**#catchment=*")
    tab.wait_for_selector("#catchment [data-part=hydrograph]:not([aria-busy]) svg")
    clicked = time.perf_counter() - start
    tab.wait_for_selector("#catchment:not([aria-busy])")
    tab.go_back()
    tab.wait_for_selector(DRAWN)
    tab.close()
    if faults := faults + [url for url in requests if not url.startswith(path.parent.as_uri())]:
        raise SystemExit(f"{path}: {faults}")
    return opened, clicked


def measure(config: dict, folder: Path, quick: bool) -> None:
    methods = {"qrf-national": {"trees": 20}}  # the report is the same for any number
    study = hydrodask.run(config | {"output": str(folder / "study"), "methods": methods})
    path, count = study.path / "report.html", int(study.catchments["kept"].sum())
    writing = cpu_seconds(hydrodask.open_study(study.path).report)
    beside = sum(page.stat().st_size for page in pages_folder(path).glob("*"))
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        turns = [visit(browser, path, count == 1) for _ in range(1 if quick else 5)]
    first, click = (
        f"{statistics.median(own):.1f} s ({min(own):.1f} to {max(own):.1f})"
        for own in zip(*turns, strict=True)
    )
    print(
        f"{count}: written in {writing:.1f} s of CPU, {path.stat().st_size / 1e6:.1f} MB and "
        f"{beside / 1e6:.0f} MB beside it. First screen {first}; a catchment {click}."
    )
    shutil.rmtree(study.path)


def main(arguments: list[str] | None = None) -> None:
    one = FRANCE | {"catchments": ["A273011002"]}
    parts = {
        "one": lambda folder, quick: measure(one, folder, quick),
        "france": lambda folder, quick: measure(FRANCE, folder, quick),
        "britain": lambda folder, quick: None if quick else measure(british(), folder, quick),
    }
    run_parts(__doc__, parts, arguments)


if __name__ == "__main__":
    main()
