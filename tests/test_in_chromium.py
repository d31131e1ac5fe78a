"""Neo4j Browser and the report, as a person sees them. Each leaves a screenshot in tmp_path."""

import base64

import pandas as pd
import pytest

from smlp_graph import InputError
from smlp_graph.explain.words import percent
from tests.support import frame

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=document.title='run'>$\\frac$"
NAMES = [
    'Zoë O\'Hara "the Bold"',
    "</script><script>document.title='run'</script>",
    "<!--<script>",
    "__proto__",
    "`${1}` \\ &amp; {{ 7 }} 北京",
]


@pytest.fixture
def page(chromium, tmp_path):
    opened = chromium.new_page(viewport={"width": 1300, "height": 900})
    opened.set_default_timeout(90_000)
    yield opened
    opened.screenshot(path=tmp_path / "screenshot.png")
    opened.close()


def test_sign_in_run_a_shipped_query_and_see_it_drawn(page, smlp, connection, village):
    best = village.predict("raid", "smlp").iloc[0]
    ends = [f"--param={end}={best[end]}" for end in ("source", "target")]
    printed = smlp(
        "browse", "draw-prediction", "--param=layer=raid", *ends, "-n", village.name, "--no-open"
    )
    assert str(connection.local_server.password_file) in printed.err

    page.goto(printed.out.strip())
    page.get_by_test_id("password").fill(connection.local_server.password_file.read_text())
    with page.expect_response(lambda response: response.url.endswith("smlp.grass")):
        page.get_by_test_id("connect").click()
    page.get_by_test_id("editor-Run").click()
    page.wait_for_selector("g.relationship")

    colours = page.eval_on_selector_all(
        "g.relationship",
        "all => all.map(g => [g.__data__.type, g.querySelector('path').getAttribute('fill')])",
    )
    assert dict(colours) == {
        "PREDICTED": "#8E44AD",
        "RAID": "#D1342F",
        "TRADE": "#1B9E77",
        "MESSAGE": "#1B9E77",
    }
    captions = {
        "".join(node.locator("text").all_text_contents()).strip()
        for node in page.locator("g.node").all()
    }
    assert [kind for kind, _ in colours].count("PREDICTED") == 1
    assert {best["source"], best["target"]} <= captions


@pytest.fixture(scope="module")
def reported(connection, world_events, tmp_path_factory):
    """A network, its players' hostile names, and its reports from before and after the work."""
    ids = sorted({*world_events["source"], *world_events["target"]})
    names = {player: MARKUP + player for player in ids} | dict(zip(ids, NAMES, strict=False))
    players = pd.DataFrame({"id": ids, "name": list(names.values())})
    players[MARKUP] = [f"</td>{number % 4}" for number in range(len(ids))]
    connection.load(world_events.replace({"raid": MARKUP}), "reported", players=players)
    network, folder = connection.network("reported"), tmp_path_factory.mktemp("reported")
    network.report(folder / "before.html")
    for day in (6, 7, 7):
        network.predict("trade", "recency", as_of=f"2024-01-0{day}", top=2)
    network.predict(MARKUP)
    network.evaluate(methods=["learned", "smlp", "mlp"], last=1, runs=2)
    network.report(folder / "after.html")
    return network, names, folder


def rows(table):
    return table.evaluate(
        "table => [...table.rows].slice(1).map(row => [...row.cells].map(c => c.textContent))"
    )


def table_after(page, heading):
    return page.locator(f"xpath=//*[@id='{heading}']/following::table[1]")


def test_the_report_is_complete_fetches_nothing_and_escapes_names(page, reported):
    network, _, folder = reported
    for command in ("signs", "evaluate", "evaluate --method learned", "predict"):
        assert f"smlp {command} -n reported" in (folder / "before.html").read_text(encoding="utf-8")

    requests, address = [], (folder / "after.html").as_uri()
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    text = page.inner_text("body")
    assert "Not computed yet" not in text and f"“{MARKUP}” is found to be hostile" in text
    assert network.predictions(MARKUP)["because"][0] in text
    assert "covering 1 Jan 2024 to 8 Jan 2024" in text and "covering 8 Jan 2024." in text
    assert "for 9 Jan 2024" in text
    assert [url for url in requests if not url.startswith("data:")] == [address]
    widths = page.eval_on_selector_all("img", "all => all.map(image => image.naturalWidth)")
    assert (
        len(widths) + text.count("the information is zero throughout") == 18 and min(widths) > 100
    )
    page.set_viewport_size({"width": 360, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_report_answers_as_the_queries_and_verify_do(page, reported):
    network, names, folder = reported
    page.goto((folder / "after.html").as_uri())
    at_risk = network.query("most-at-risk", limit=8)
    assert [(row[0], int(row[2])) for row in rows(table_after(page, "risk"))] == [
        (names[row.player], row.listed_attackers) for row in at_risk.itertuples()
    ]
    above = network.query("above-habit", layer=MARKUP, limit=4)
    assert [(row[0], row[2]) for row in rows(table_after(page, "habit"))] == [
        (f"{names[row.source]} → {names[row.target]}", f"{row.linked_in} of 8")
        for row in above.itertuples()
    ]
    groups = network.query("between-groups", layer=MARKUP, property=MARKUP, limit=5)
    clashes = page.locator("h3:has-text('likely to clash') + table")
    assert [(row[0], int(row[2])) for row in rows(clashes)] == [
        (f"{row.source_group} → {row.target_group}", row.listed_pairs)
        for row in groups.itertuples()
    ]
    hits = network.verify("trade", history=True)["hits"]
    assert [(row[2], int(row[4])) for row in rows(table_after(page, "record"))] == [
        ("6 Jan 2024 (a look back)", hits[0]),
        ("7 Jan 2024 (a look back)", hits[2]),
    ]
    assert f"listed links, {hits[0] + hits[2]} came true." in page.inner_text("body")


def test_the_report_opens_with_the_briefing(page, connection, world_events, name, tmp_path):
    events = world_events.replace({"raid": MARKUP})
    is_last_day = events["time"] >= pd.Timestamp("2024-01-08", tz="UTC")
    watched = events["source"].value_counts().index[0]
    long_name = "Anne-Marie of the Northern Hills"
    players = pd.DataFrame({"id": [watched], "name": [long_name]})
    connection.refresh(events[~is_last_day], name, players=players)
    report = tmp_path / "report.html"
    briefing = connection.refresh(events[is_last_day], name, watch=watched, report=report)
    page.goto(report.as_uri())

    headings = page.locator("h2, h3").all_text_contents()[:5]
    starts = "Since last time", "Surprises of 8 Jan", "Most attackers", "Regular", "Watched"
    assert all(map(str.startswith, headings, starts)) and "for 9 Jan 2024" in headings[2]
    assert " is most at risk" not in page.inner_text("body") and page.title().startswith(name)
    likeliest = max(briefing.track_record["bands"][0], key=lambda band: band["probability_to"])
    shown = rows(page.locator("#briefing table").first)[0]
    assert shown[2] == f"{likeliest['hits']} of {likeliest['predictions']}"

    line = page.locator("#briefing li").last
    by_day = events[events["source"] == watched].resample("D", on="time").size()
    assert line.get_by_role("img").get_attribute("title").endswith(", ".join(map(str, by_day)))
    heights = line.locator("i").evaluate_all("all => all.map(bar => bar.offsetHeight)")
    assert len(heights) == 8 and heights[by_day.argmax()] == max(heights) > heights[by_day.argmin()]
    assert line.locator(".name").inner_text() == long_name
    assert max(page.locator(".name").evaluate_all("all => all.map(own => own.offsetHeight)")) < 30
    page.set_viewport_size({"width": 360, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_layer_has_one_colour_throughout(page, reported):
    page.goto((reported[2] / "after.html").as_uri())
    marked = page.eval_on_selector_all(
        ".layer", "all => all.map(own => [own.textContent, own.style.getPropertyValue('--colour')])"
    )
    colours = {layer: colour.lower() for layer, colour in marked}
    assert len(set(map(tuple, marked))) == len(set(colours.values())) == 3

    def layers_in(image):
        drawing = base64.b64decode(image.get_attribute("src").partition(",")[2]).decode()
        return {layer for layer, colour in colours.items() if colour in drawing}

    for layer in colours:
        heading = page.locator("#methods ~ h3").filter(has_text=layer)
        images = heading.locator("xpath=following::img[position() <= 2]").all()
        assert [layers_in(image) for image in images] == [{layer}, {layer}]
    assert layers_in(page.get_by_alt_text("Listed links")) == {"trade"}
    assert layers_in(page.get_by_alt_text("Observed share")) == set(colours)


def test_any_player_is_found_by_name_or_id(page, reported):
    network, names, folder = reported
    page.goto((folder / "after.html").as_uri())
    raids, search = network.predictions(MARKUP), page.get_by_role("searchbox")
    shown = page.locator("#lists h4").filter(has_text=MARKUP).locator("xpath=following::table[1]")
    ids = list(names)
    for player, typed in [*zip(ids, NAMES, strict=False), (ids[0], "ZOE O'"), (ids[-1], ids[-1])]:
        search.fill(typed)
        assert page.text_content("#lists h3").startswith(names[player])
        assert [(row[0], row[3]) for row in rows(shown)] == [
            (names[row.target], row.because if pd.notna(row.because) else "")
            for row in raids[raids["source"] == player].sort_values("rank").itertuples()
        ]
    search.fill(".*")
    assert "No player" in page.inner_text("#status") and not page.inner_text("#lists")

    victim = network.query("most-at-risk")["player"][0]
    table_after(page, "risk").locator("a").first.click()
    page.wait_for_selector("#lists h3")
    attacks = raids[raids["target"] == victim]
    incoming = rows(shown.locator("xpath=following::table[1]"))
    assert [row[1] for row in incoming] == list(map(percent, attacks["probability"][:10]))
    assert {row[0] for row in incoming} <= {names[own] for own in attacks["source"]}
    assert page.title().startswith("reported") and not page.locator("#lists img").count()


def test_lists_that_do_not_fit_are_cut_and_the_page_says_so(page, reported, tmp_path, monkeypatch):
    network, names, folder = reported
    page.goto((folder / "after.html").as_uri())
    assert "To keep this file small" not in page.inner_text("body")
    room = len(page.text_content("#packed")) - 1
    monkeypatch.setattr("smlp_graph.report.lookup.ROOM", room)
    network.report(tmp_path / "cut.html", group_by="network")
    page.goto((tmp_path / "cut.html").as_uri())
    page.get_by_role("searchbox").fill(names[network.predictions(MARKUP)["source"][0]])
    own = page.locator("#lists h4").filter(has_text=MARKUP).locator("xpath=following::table[1]")
    assert [bool(row[3]) for row in rows(own)] == [True] * 5 + [False] * 5
    text = page.inner_text("body")
    assert len(page.text_content("#packed")) <= room and "reasons only for the top 5" in text
    assert "differ in “network”" in text and "No listed pair joins two groups" in text
    with pytest.raises(InputError, match="property of the players 'guild'"):
        network.report(tmp_path / "cut.html", group_by="guild")


def test_panels_of_zeros_become_sentences(page, connection, name, tmp_path):
    """Users and items have no common neighbours, and nobody returns to an item."""
    events = [
        (f"user {n}", f"item {(n + 3 * day + shift) % 20}", day, layer)
        for n in range(12)
        for day in range(4)
        for shift, layer in enumerate(["view", "buy"])
    ]
    connection.load(frame(events), name, kinds="user,item", snapshot="1d")
    network = connection.network(name)
    for day in (3, 4):
        network.predict("buy", "recency", top=1, as_of=f"2024-01-0{day}")
    network.report(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    text = page.inner_text("body")
    assert text.count("the information is zero throughout") == 2
    assert "nothing to draw" in text and "Of 24 listed links, none came true." in text
    for description in ("mutual information", "common neighbours", "Listed links"):
        assert not page.get_by_alt_text(description).count()


@pytest.mark.parametrize("layers", [1, 230])
def test_the_report_stays_short_with_any_number_of_layers(page, connection, name, tmp_path, layers):
    rows = [
        (f"p{n % 7}", f"p{(n + day + 1) % 7}", day, f"layer {n % layers}")
        for n in range(230)
        for day in range(3)
    ]
    connection.load(frame(rows), name)
    network = connection.network(name)
    network.predict(method="recency", top=1)
    network.evaluate(methods="recency", last=1, runs=1)
    network.report(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    width, height = page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]")
    assert width <= 1300 and 1_000 < height < 8_000
