import shlex
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.bench.records import store
from tests.report.conftest import HOSTILE
from tests.support import run
from tsbench.bench.cells import Selection, cells_of
from tsbench.bench.specs import all_tables, find_table
from tsbench.config.resolution import resolve_with_recipe

BROWSER = next(
    filter(None, map(shutil.which, ("google-chrome", "chromium", "chromium-browser"))), None
)


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_the_report_in_a_browser(cli, table11, tiny):
    runs = Path("runs")
    run(tiny)
    store(runs, resolve_with_recipe([], {"model": "naive", "data": "demo"}), model=HOSTILE)
    store(
        runs,
        resolve_with_recipe([], {"model": "psformer", "data": "etth1", "seed_everything": 2}),
        0.354,
    )
    for cell in cells_of(
        find_table("psformer/figure3"), Selection(datasets=["ettm2"], horizons=[96])
    ):
        store(runs, cell.runs[0].config, 0.2)
    (runs / "torn").mkdir()
    (runs / "torn/result.json").write_text("{")
    report = Path(cli("report").out.strip()).resolve()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)
        page = browser.new_context(offline=True, viewport={"width": 375, "height": 700}).new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())

        assert page.locator("h2").first.inner_text() == "Are the claims true?"
        claim = page.locator(".claim", has_text="PM8")
        claim.locator("summary").click()
        expect(claim).to_contain_text("reversed")
        expect(claim.get_by_text("tsbench claims PM8")).to_be_visible()
        # Four horizons reproduce. Their average is not counted, as in the terminal.
        assert page.locator("#summary tbody tr").first.inner_text().split()[:2] == ["PSformer", "4"]
        assert page.locator("[data-table]").count() == len(all_tables())
        expect(page.get_by_role("alert")).to_contain_text("torn")
        expect(page.get_by_role("cell", name=HOSTILE)).to_be_visible()
        assert page.locator("script").count() == 0
        for caption in (
            "Our MSE against the paper's",
            "Claims of PatchTST: published effects and ours",
            "Loss curves",
            "Forecast of the middle",
            "Attention on that window",
            "Error against the SAM radius",
        ):
            assert page.get_by_alt_text(caption).first.evaluate("image => image.naturalWidth") > 0

        cell = page.locator("[data-table='psformer/table11'] button.cell").first
        expect(cell).to_contain_text("0.355±0.001✓")  # a sign, not only a colour
        cell.click()
        opened = page.locator(":popover-open")
        expect(opened).to_contain_text("n=2, the paper's 0.352")
        command = shlex.split(opened.locator("pre").first.inner_text())
        assert command == "tsbench fit --model psformer --data etth1 --data.horizon 96".split()
        opened.locator("summary").first.click()
        expect(opened.get_by_text("sam_rho: 0.6").first).to_be_visible()
        assert opened.bounding_box()["width"] <= 375
        page.keyboard.press("Escape")

        page.evaluate("document.querySelectorAll('details.table').forEach(d => d.open = true)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
        browser.close()
