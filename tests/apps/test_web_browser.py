"""The page, in a real headless Chromium."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from web_support import ENDLESS, EXAMPLE, TOKEN, as_csv, chromium, run_command, serving, until

import mzimpute as mz
from mzimpute._analysis.evaluation import contenders
from support import log_table

pytestmark = pytest.mark.filterwarnings("ignore::mzimpute.ImputationWarning")

TAB, ENTER = "\ue004", "\ue007"


class Page:
    def __init__(self, browser, client, folder):
        self.browser, self.client, self.folder = browser, client, folder
        browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)})
        browser.get_log("browser")
        browser.get(client.page)

    def __call__(self, selector):
        """The element, once it is shown."""
        return until(
            lambda: [node for node in self.browser.find_elements("css selector", selector) if node.is_displayed()]
        )[0]

    def settle(self):
        until(lambda: not self.browser.find_elements("css selector", ".working:not([hidden])"))

    def upload(self, name, content):
        (self.folder / name).write_bytes(content)
        self("#drop")
        self.browser.find_element("id", "file").send_keys(str(self.folder / name))
        until(lambda: self("#file-name").text == name)
        self("#read")
        self.settle()

    def choose(self, selector, value):
        self(f"{selector} option[value='{value}']").click()
        self.settle()

    def confirm(self):
        self("#confirm-design").click()
        self.settle()

    def download(self, role, panel="#result"):
        button = self(f"{panel} [data-role={role}]")
        button.click()
        path = self.folder / button.get_attribute("title")
        until(lambda: path.exists() and path.stat().st_size)
        return path


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, tmp_path):
    with serving(threads=1) as client:
        yield Page(browser, client, tmp_path)
        browser.get("about:blank")


def test_upload_impute_and_download_give_the_librarys_result(page):
    page.upload("my table.csv", EXAMPLE.read_bytes())
    assert "detection limit" in page("#mechanism").text
    table = mz.read(EXAMPLE, groups=["control"] * 12 + ["treated"] * 12)
    overall = mz.filter_features(table, groups=False, verbose=False)
    assert (
        f"All 200 features stay. The common 80% rule would drop {200 - len(overall.values)}"
        in page("#filter-text").text
    )

    page.confirm()
    page("#usual-filter").click()
    kept = mz.filter_features(table, verbose=False)
    assert f"drops {200 - len(kept.values)} of 200" in page("#filter-text").text
    page("#run").click()
    assert f"dropped {200 - len(kept.values)} features" in page("#result-notes").text
    expected, path = mz.impute_detailed(kept), page.download("table")
    assert mz.read(path).feature_ids == kept.feature_ids
    np.testing.assert_array_equal(mz.read(path).values, expected.data.values)
    np.testing.assert_array_equal(mz.read(page.download("mask"), zero_is_missing=False).values, expected.imputed)
    assert "Methods paragraph" in page.download("report").read_text(encoding="utf-8")
    assert page.browser.execute_script("return [...document.images].filter(image => image.naturalWidth).length") == 5

    downloaded = path.read_bytes()
    path.unlink()
    page.download("groups")
    run_command(page("#result pre").text, page.folder)
    assert path.read_bytes() == downloaded

    page("#keep-all").click()
    assert "No feature is dropped" in page("#filter-text").text
    assert "changed" in page("#result .stale").text
    assert page.browser.get_log("browser") == []


def test_a_pull_down_from_the_upload_to_a_point_of_the_volcano_plot(page):
    names = [*(f"{group}_{replicate}" for group in ("<i>Bait", "Ctrl") for replicate in (1, 2, 3, 4)), "Blank"]
    values = log_table(150, 9)
    values[:20, :4], values[:20, 4:], values[30:, 8] = values[:20, :4] + 3, np.nan, np.nan
    page.upload("pull-down.csv", as_csv(values, names))
    assert "suggest the groups <i>Bait (4), Ctrl (4), no group (1); the blanks Blank" in page("#pending").text
    assert "Groups\nnone" in page("#design-in-use").text
    assert "needs two groups" in page("#no-contrast").text
    page("#run").click()
    assert page("#result pre").text.endswith("pull-down_filled.csv -m adaptive")  # nothing guessed, nothing dropped

    for index, name in enumerate(names[:8]):
        page(f"[aria-label='Subject of {name}']").send_keys(f"m{index % 4}")
    page.confirm()
    page("#run-test").click()
    assert page("#changes-title").text == "<i>Bait against Ctrl"
    table = mz.read(as_csv(values, names), groups=[*["a"] * 4, *["b"] * 4, None], blanks=["Blank"])
    expected = mz.differential(table, ("a", "b"), covariates={"subject": [*"01230123", None]})
    path = page.download("results", "#changes")
    assert_frame_equal(pl.read_csv(path), expected)

    # The feature with the highest ratio is the coloured pixel that lies furthest to the right.
    across, down = page.browser.execute_script(
        """const canvas = arguments[0], { width, height } = canvas;
        const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
        for (let x = width - 1; x; x--) for (let y = 0; y < height; y++) {
          const at = 4 * (y * width + x);
          if (data[at + 3] > 60 && data[at] > data[at + 2] + 100) return [x - width / 2, y - height / 2];
        }""",
        page("#volcano"),
    )
    page("#features tr:last-child button").click()
    page.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", page("#volcano"))
    pointer = pytest.importorskip("selenium.webdriver").ActionChains(page.browser)
    pointer.move_to_element_with_offset(page("#volcano"), across - 3, down - 1).click().perform()
    highest = expected["log2_ratio"].arg_max()
    assert page("#point-name").text == f"F{highest}"
    rows = [row.text for row in page.browser.find_elements("css selector", "#point-values tr")]
    assert ["filled" in row for row in rows] == np.isnan(values[highest, :8]).tolist()
    assert rows[0] == f"<i>Bait_1 <i>Bait {values[highest, 0]:.2f}"
    page("#find-feature").send_keys("F149")
    page("#features button").send_keys(ENTER)
    assert page("#point-name").text == "F149"

    downloaded = path.read_bytes()
    path.unlink()
    page.download("groups", "#changes")
    run_command(page("#changes pre").text, page.folder)
    assert path.read_bytes() == downloaded
    assert page.browser.get_log("browser") == []


def test_remedies_name_controls_and_leave_the_users_text(page):
    page.upload("table.csv", as_csv(log_table(30, 6)))
    worded = page.browser.execute_async_script(
        """const [message, done] = arguments;
        import("./static/remedies.js").then(({ withControls }) =>
          done(withControls(message).map((node) => node.textContent ? `[${node.textContent}]` : node).join("")));""",
        "Pass groups if so, or batches if not. For 'log=False' and knn(lod=2), pass features='columns'",
    )
    assert worded == (
        "Use [Groups] if so, or [Batches] if not. "
        "For 'log=False' and knn(lod=2), choose [Orientation: Features in columns]"
    )


def test_a_sample_sheet_gives_the_design_and_its_mistakes_name_the_control(page):
    page.upload("table.csv", as_csv(log_table(30, 8)))
    sheet = page.folder / "sheet.csv"
    sheet.write_text("id,diet,day\n" + "".join(f"S{index},d{index // 4},{index % 2}\n" for index in range(8)))
    page.choose("#group-source", "sheet")
    page("#sheet").send_keys(str(sheet))
    assert page("#reading-task .error").text.endswith("holds the groups: use Column of groups")
    page("#reading-task .remedy").click()
    page.browser.switch_to.active_element.send_keys("diet", TAB)
    page.settle()
    assert page("#covariates").text == "day"
    page.choose("#batch-source", "column:day")
    assert "Groups\nd0 (4), d1 (4)\nBatches\n0 (4), 1 (4)" in page("#design-in-use").text


def test_the_example_can_be_filled_by_keyboard_alone(page):
    def reach(selector):
        target = page(selector)
        for _ in range(30):
            if page.browser.switch_to.active_element == target:
                return target
            page.browser.switch_to.active_element.send_keys(TAB)
        pytest.fail(f"{selector} cannot be reached")

    reach("#example").send_keys(ENTER)
    reach("#confirm-design").send_keys(ENTER)
    page.settle()
    reach("[name=choice][value=default]").send_keys("\ue015\ue015")  # down twice: below a limit
    reach("#run").send_keys(ENTER)
    reach("#result [data-role=table]").send_keys(ENTER)
    path = page.folder / "example_filled.csv"
    until(lambda: path.exists() and path.stat().st_size)
    np.testing.assert_array_equal(mz.read(path).values, mz.impute(mz.read(EXAMPLE), "qrilc", along="features").values)


def test_the_page_works_on_during_a_long_forest_and_cancels_it(page):
    page.upload("large.csv", ENDLESS["content"])
    page("[name=choice][value=any]").click()
    page.choose("#method", "rf")
    page("[data-name=trees]").send_keys("2000")
    page("#run").click()
    until(lambda: float(page("#running-task progress").get_attribute("value") or 0) > 0.03)
    page("#usual-filter").click()
    assert "This drops" in page("#filter-text").text
    (job,) = [job for job in page.client.app.state.jobs._jobs.values() if job.state == "running"]
    page("#running-task button").click()
    assert page("#running-task .muted").text == "Cancelled."
    until(lambda: job.error == "the job was cancelled")


def test_errors_are_shown_and_can_be_corrected_and_names_stay_text(page):
    markup = "<img src=x onerror=alert(1)>"
    page.upload("notes.csv", b"%PDF-1.4")
    assert page("#reading-task .error").text == "notes.csv: the file is a PDF document, not a table"
    assert page.browser.find_element("name", "missing").is_displayed()

    page.upload("table.csv", as_csv(np.nan_to_num(2 ** log_table(30, 6)), [f"{markup}{index}" for index in range(6)]))
    assert f"{markup}0" in page("#read-names").text
    assert "(Zeros: Are values keeps zeros as values)" in page("#read-notes").text
    assert "=" not in page("#read-notes").text
    page("#read-notes .remedy").click()
    assert page.browser.switch_to.active_element == page("[name=zero_is_missing]")
    page.choose("[name=features]", "columns")
    assert "Features, in columns\n6" in page("#read-summary").text
    page("[name=choice][value=any]").click()
    page.choose("#method", "mixed")
    page("[data-name=mar]").send_keys(markup, ENTER)
    assert f"unknown method '{markup}'" in page("#running-task .error").text
    assert not page.browser.find_elements("css selector", "img[src=x]")


def test_a_dropped_file_with_typed_groups_and_a_result_that_has_expired(page):
    page("#drop")
    page.browser.execute_script(
        """const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([arguments[0]], "dropped.csv"));
        document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));""",
        as_csv(log_table(30, 6)).decode(),
    )
    page("#mechanism")
    page("#samples summary").click()
    for index, group in enumerate(['a, "b"', 'a, "b"', "c", "c", "c"]):
        page(f"[aria-label='Group of S{index}']").send_keys(group)
    assert "not confirmed" in page("#settings .unconfirmed").text
    page.confirm()
    assert 'a, "b" (2), c (3), no group (1)' in page("#design-in-use").text
    page("#usual-filter").click()
    page("#group-wise").click()
    page("#run").click()
    assert "--no-group-wise --groups groups.csv" in page("#result pre").text
    page.client.app.state.jobs._jobs.clear()
    page("#result [data-role=table]").click()
    assert "expired" in page("#result .error").text


def test_a_method_can_be_taken_from_the_comparison(page, monkeypatch):
    monkeypatch.setattr(contenders, "defaults", lambda _: ["mean", ("bpca", {"components": 2})])  # no slow forests
    page.upload("table.csv", as_csv(log_table(30, 8)))
    page("#compare").click()
    page("[aria-label='Use bpca(components=2)']").click()
    page("#run").click()
    assert "-m bpca --components 2" in page("#result pre").text
    assert page.download("results", "#comparison").read_text().startswith("method,scenario")


def test_the_token_is_asked_for_or_taken_from_the_address(browser, tmp_path):
    with serving(token=TOKEN) as client:
        page = Page(browser, client, tmp_path)
        page("#token").send_keys("wrong", ENTER)
        assert "not this service's token" in page("#token-error").text
        browser.get(f"{client.page}#token={TOKEN}")
        page("#example").click()
        assert page("#gap-pictures img").get_property("naturalWidth") > 0
        assert browser.current_url == client.page
