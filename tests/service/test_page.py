"""The service's page and the report, in a real Chromium."""

import json
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from support.commands import cli, cli_json
from support.service import NASTY, serving

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium on PATH")
expect.set_options(timeout=60_000)


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        page, trouble = browser.new_page(viewport={"width": 360, "height": 740}), []
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on(
            "console", lambda line: "Security Policy" in line.text and trouble.append(line.text)
        )
        page.on(
            "request", lambda r: re.match(r"file:|data:|http://127\.", r.url) or trouble.append(r)
        )
        yield page
        browser.close()
    assert not trouble


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_start_watch_compare_and_open_the_report_by_keyboard(page, tmp_path):
    with serving(tmp_path) as service:
        page.goto(service.url)
        page.get_by_label("Adversary").select_option("cycle")
        page.get_by_label("Link delay").fill("0.08")
        page.get_by_label("May cheat").press("Enter")
        state = page.get_by_role("status")
        expect(state).to_contain_text("running: round")
        expect(state).to_contain_text("the honest maximum was kept")
        assert page.locator("#field tr").count() > 3

        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(page.locator("#shortlist tbody tr")).to_have_count(11)
        expect(page.locator("#shortlist").get_by_text("liar")).to_have_count(5)
        assert page.locator("#cycles li").count() and fits_the_screen(page)

        page.go_back()
        page.get_by_label("Algorithm").select_option("panel")
        page.get_by_label("Link delay").fill("0")
        page.get_by_role("button", name="Start run").press("Enter")
        for tick in ("Compare knockout", "Compare panel"):
            expect(page.get_by_label(tick)).to_be_enabled()
            page.get_by_label(tick).press("Space")
        expect(page.locator("#comparison tr").first.locator("td")).to_have_count(2)
        assert fits_the_screen(page)

        page.get_by_label("Elements (n)").fill("99999999")
        page.get_by_label("Elements (n)").press("Enter")
        expect(page.locator("#refusal")).to_contain_text("n: must be a whole number")


def test_uploaded_names_stay_text(page, tmp_path):
    Path("e.json").write_text(json.dumps([{"id": name, "v": v} for v, name in enumerate(NASTY)]))
    with serving(tmp_path) as service:
        page.goto(service.url)
        page.get_by_label("Upload entries").check()
        page.get_by_label("Entries: CSV").set_input_files("e.json")
        page.get_by_role("button", name="Start run").click()
        expect(page.locator("#outcome")).to_contain_text(NASTY[0])
        page.get_by_role("link", name="Open the report").click()
        page.get_by_role("button", name=NASTY[0]).click()
        for shown in (NASTY[0], NASTY[1], NASTY[3], r"\x1b[31mred"):
            expect(page.locator("#explanation")).to_contain_text(shown)
        assert not page.locator("img").count() and fits_the_screen(page)


def test_a_large_runs_report_is_small_and_works_offline(page):
    result = cli_json("simulate -n 200000 -k 5 --seed 1 --transport local --journal run.journal")
    cli("report run.journal -o run.html --explain 77")
    assert Path("run.html").stat().st_size < 2**21
    page.goto(Path("run.html").absolute().as_uri())
    explanation = page.locator("#explanation")
    expect(explanation).to_contain_text("77 is out: it lost to 6 of the others")
    expect(explanation.locator("li")).to_have_count(6)
    page.get_by_role("button", name=result["truth"]["maximum"]).first.click()
    expect(explanation.get_by_text("liar")).to_have_count(5)
    page.get_by_label("Its id").fill("78")
    page.get_by_label("Its id").press("Enter")
    expect(explanation).to_contain_text("robustmax verify JOURNAL --explain")
