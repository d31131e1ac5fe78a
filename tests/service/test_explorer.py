"""The explorer's pages, as HTML and in Chromium, where each leaves a screenshot in tmp_path."""

import html
import io
import re

import pandas as pd
import pytest

from benchmarks.service.process import READ_TOKEN
from smlp_graph.database.queries import with_values
from smlp_graph.explain.words import percent
from smlp_graph.resources import shipped
from tests.service.support import AS_SERVED, MARKUP, wait_until_current
from tests.support import wait_until


def settled(service, address):
    wait_until(lambda: "data-waiting" not in service.request("GET", address).text)
    return service.request("GET", address).checked()


def crawl(service, start):
    """One address of each kind that can be reached, with its answer."""
    found, waiting = {}, [start]
    while waiting:
        address = waiting.pop(0)
        kind = re.sub(r"(?<!download)(?<!end)=[^&]*", "", address)
        if kind not in found:
            found[kind] = answer = settled(service, address)
            waiting += map(html.unescape, re.findall(r'href="(/networks/[^"]*)"', answer.text))
    return found


def test_every_link_leads_to_a_page_and_every_table_downloads(service, game):
    found = crawl(service, "/networks/the%20game%2F1/briefing")
    pages = {kind.rpartition("/")[2].partition("?")[0] for kind in found}
    overviews = {"briefing", "layers", "record"}
    assert pages == overviews | {"player", "activity", "list", "pair", "neighbourhood"}
    assert sum("download=" in kind for kind in found) > 15
    for kind, answer in found.items():
        if "download=" in kind:
            assert len(pd.read_csv(io.StringIO(answer.text)).columns) > 1, kind
        else:
            assert "<img src=x" not in answer.text and "http" not in answer.text, kind


def test_the_pages_figures_are_those_of_the_events_and_the_commands(service, game, events):
    def download(page, table, **parameters):
        text = service.page(game.name, page, download=table, **parameters).checked().text
        return pd.read_csv(io.StringIO(text))

    settled(service, "/networks/the%20game%2F1/activity?id=Zo%C3%AB")
    own = events.query("layer == 'raid' and (source == 'Zoë') != (target == 'Zoë')")
    asked = {"id": "Zoë", "layer": "raid"}
    by_day = download("activity", "activity", **asked).groupby("start")["events"].sum()
    assert by_day.tolist() == own.groupby(own["time"].dt.date).size().tolist()
    outlook = game.outlook("Zoë", "raid", start="latest")
    assert download("activity", "outlook", **asked)["events"].tolist() == outlook["events"].tolist()
    sources = game.predict("raid", write=False, targets="Zoë", **AS_SERVED)
    found = download("list", "predictions", end="in", **asked)
    assert found["probability"].tolist() == sources["probability"].tolist()
    page = service.page(game.name, "pair", source=sources["source"][0], target="Zoë", layer="raid")
    assert f'"headline">{percent(sources["probability"][0])}<' in page.checked().text


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["two-mode", "without times", "undirected"])
def test_other_kinds_of_network(service, database, events, name, kind):
    table, options = {
        "two-mode": (events.assign(target="page " + events["target"]), {"kinds": "user,page"}),
        "without times": (events.drop(columns="time"), {}),
        "undirected": (events, {"undirected": ["trade", "message", "raid"]}),
    }[kind]
    database.load(table, name, **options)
    network = database.network(name)
    wait_until_current(service, network)
    found = crawl(service, f"/networks/{name}/briefing")
    assert any("/pair?" in own for own in found) and any("/neighbourhood?" in own for own in found)
    if kind == "two-mode":
        text = service.page(name, "player", id="page Zoë").checked().text
        assert "Likeliest sources" in text and "Likeliest targets" not in text
        service.page(name, "neighbourhood", id="page Zoë").checked()
    if kind == "without times":
        assert not any("Jan" in answer.text for answer in found.values())
    network.drop()


def test_a_wrong_address_gets_a_page_that_says_so(service, game):
    for page, parameters, status, cause in (
        ("player", {"id": MARKUP}, 400, "Unknown player"),
        ("player", {}, 400, "names no player"),
        ("neighbourhood", {"id": "Zoë", "snapshot": 99}, 400, "from 1 to 8"),
        ("pair", {"source": "Zoë", "target": "Zoë"}, 400, "two players"),
        ("layers", {"download": "secrets"}, 400, "Unknown table"),
        ("search", {"q": "no one"}, 200, "No player"),
        ("other", {}, 404, "no such page"),
    ):
        answer = service.page(game.name, page, **parameters)
        assert answer.status == status and cause in answer.text and MARKUP not in answer.text


@pytest.fixture
def page(chromium, tmp_path):
    opened = chromium.new_page(viewport={"width": 375, "height": 700})
    opened.set_default_timeout(90_000)
    yield opened
    opened.screenshot(path=tmp_path / "screenshot.png", full_page=True)
    opened.close()


@pytest.mark.slow
def test_a_visit_by_keyboard_on_a_phone(page, service, game):
    def press_enter_on(locator):
        with page.expect_navigation():
            locator.press("Enter")
        check()

    def check():
        page.wait_for_selector("[data-waiting], [data-from] .loading", state="detached")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, page.url
        assert page.title() != "run"

    asked, errors = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(service.address)
    assert page.title().startswith("Please sign in")
    page.goto(service.link)
    assert "sign_in" not in page.url
    page.goto(f"{service.address}/networks/the%20game%2F1/briefing")
    check()
    assert page.get_by_text("Most attackers expected").is_visible()

    page.get_by_role("searchbox").fill("the bold")
    press_enter_on(page.get_by_role("searchbox"))
    press_enter_on(page.get_by_role("link", name="Zoë the Bold"))
    assert (
        page.locator(".columns .expected").count() == page.locator("table.explained").count() == 2
    )
    assert page.get_by_text("chance of doing nothing").is_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="outlook").press("Enter")
    assert list(pd.read_csv(download.value.path())["direction"]) == ["out", "in"]

    press_enter_on(page.locator(".explained td.n a").first)
    assert page.get_by_role("heading", name="Why").is_visible()
    press_enter_on(page.get_by_role("link", name="Zoë the Bold").first)
    press_enter_on(page.get_by_role("link", name="Draw the neighbourhood"))
    looks = page.eval_on_selector_all(
        ".drawing .line:not(.aside)",
        "all => all.map(line => [line.classList[1], getComputedStyle(line).stroke])",
    )
    assert dict(looks).keys() == {"hostile", "friendly", "predicted"}
    assert len(set(dict(looks).values())) == 3
    press_enter_on(page.get_by_role("link", name="Earlier"))
    assert page.get_by_text("7 Jan 2024", exact=True).is_visible()
    assert not page.locator(".line.predicted").count()
    press_enter_on(page.locator(".drawing a:not(.centre)").first)
    assert "snapshot=7" in page.url and page.title().startswith(f"Around {MARKUP}")
    for title in ("Layers", "Track record"):
        press_enter_on(page.get_by_role("link", name=title))
        assert page.locator("table").first.is_visible()
    assert all(url.startswith((service.address, "data:")) for url in asked) and not errors


@pytest.mark.slow
def test_the_shipped_query_runs_in_browser(page, service, server, game):
    text = (shipped("cypher") / "service" / "score-pairs.cypher").read_text(encoding="utf-8")
    values = {"service": service.address, "token": READ_TOKEN, "network": game.name}
    query, running = with_values(text, values | {"layer": "raid", "player": "Zoë"}), server.status()
    page.set_viewport_size({"width": 1300, "height": 900})
    page.goto(f"{running.browser_url}?dbms={running.credentials.uri.replace('//', '//neo4j@')}")
    page.get_by_test_id("password").fill(running.credentials.password)
    with page.expect_response(lambda response: response.url.endswith("smlp.grass")):
        page.get_by_test_id("connect").click()
    page.locator("#monaco-main-editor").click()
    page.keyboard.insert_text(query)
    page.get_by_test_id("editor-Run").click()
    best = game.predict("raid", write=False, sources="Zoë", **AS_SERVED)["probability"][0]
    assert page.wait_for_selector(f"td:has-text('{best}')").is_visible()
