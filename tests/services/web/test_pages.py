import html
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from fastapi.testclient import TestClient

from services.web.app import create_app
from services.web.console.routes import console_routes
from services.web.console.screens import Screens
from services.web.console.view import link
from tests.services.web.plant import IN_EFFECT, KG_IN_30_S, LINE, POTS, client_of, inputs_of, scans, text_of
from tests.works import SITE, after, reading, record

HOUR = timedelta(hours=1)


def now():
    return datetime.now(UTC).replace(microsecond=0)


def this_hour():
    return now().replace(minute=0, second=0)


def part(client, name, **query):
    answer = client.get(link(f"/parts/{name}", **query))
    assert answer.status_code == 200, answer.text
    return answer


def states(answer):
    return re.findall(r'<a class="pot (\w+)', answer.text)


def bars(answer):
    """The hints of each series of the first chart."""
    chart = answer.text.partition('<svg class="chart')[2].partition("</svg>")[0]
    series = (each.partition('"') for each in chart.split('<g class="series ')[1:])
    return {name: re.findall("<title>(.*?)</title>", rest) for name, _, rest in series}


def crawl(client, limit=70):
    """Each kind of page and part that links lead to, by its path and the names in its query."""
    seen, queue = {}, ["/"]
    while queue and len(seen) < limit:
        address = queue.pop(0)
        kind = re.sub(r"(?<!source)=[^&]*", "", address)
        if kind not in seen:
            seen[kind] = answer = client.get(address)
            assert answer.status_code == 200, (address, text_of(answer))
            found = map(html.unescape, re.findall(r'(?:href|data-part)="(/[^"#]*)', answer.text))
            queue += [each for each in found if not re.match(r"/(api|static)/|(?!/parts).*lang=", each)]
    return seen


@pytest.mark.parametrize("lang", ["en", "fr"])
def test_every_link_leads_somewhere_and_names_stay_text(smelter, client, lang):
    smelter.send([*scans(now(), range(-30, 0), IN_EFFECT), record(LINE, now().year, aluminium_t=1000)])
    smelter.send([reading("meter_reading", "<script>", now(), value=1)], may_reject=True)
    client.headers["Accept-Language"] = lang
    seen = crawl(client, 200)
    assert {"/potline/pot", "/inventory/explain", "/parts/trace"} <= {kind.partition("?")[0] for kind in seen}
    for kind, answer in seen.items():
        assert not re.search(r"<img src=x|<b>3</b>|<f>|<script>| style=|<style|https?://", answer.text), kind
        assert not re.search(r"\b(None|nan)\b", text_of(answer).replace("None is open", "")) or "map" in kind, kind
    assert ("Emission rate now", "Taux d’émission actuel")[lang == "fr"] in text_of(seen["/parts/outlook?lang"])


def test_an_empty_plant_says_what_to_do_next_and_shows_no_zero(works, client):
    assert "No reading has come yet" in text_of(crawl(client)["/"])
    assert "Emission rate now — t" in text_of(part(client, "outlook"))
    assert "Anode effects — Frequency — per cell-day" in text_of(part(client, "figures"))
    assert "Total — t" in text_of(client.get("/inventory"))
    assert states(part(client, "map")) == ["missing"] * 6
    bare = crawl(client_of(works(SITE)))
    assert all("plant.toml" in bare[path].text for path in ("/", "/potline", "/stacks", "/records", "/alerts"))


def test_a_wrong_address_is_refused_in_words(smelter, client):
    smelter.send(scans(now(), range(-30, 0), IN_EFFECT))
    paths = [route.path for route in console_routes(smelter.ingest).routes if "GET" in route.methods]
    sound = {"year": 2025, "source": LINE, "pot": "1"}
    for path in paths:
        for wrong in ("\0", "9" * 17, "0001-01-01T00:00:00+14:00"):
            names = ("days", "back", "width", "before", "id", "time", "period", "gwp", "count", "hour", "upload")
            for query in (dict.fromkeys(names, wrong) | sound, dict.fromkeys(sound, wrong)):
                assert client.get(path, params=query).status_code < 500, (path, query)
    assert "no source named “x”" in text_of(client.get("/potline?source=x"))


def test_the_map_tells_each_pots_state_and_weighs_an_effect_while_it_lasts(smelter, client):
    start = now() + timedelta(seconds=20)  # a little ahead, so that a slow machine does not make it stale
    smelter.send([reading("pot_status", LINE, start - HOUR, pot="2", status="starting")])
    smelter.send(scans(start, range(-60, -30), (4.21, 4.9, 4.2, None, 0.1, 4.2)))
    smelter.send(scans(start, range(-30, 0), (4.21, 4.9, 30, None, 0.1, 4.2)))
    smelter.send([reading("pot_scan", LINE, start, volts={"6": 4.35})])
    drawn = part(client, "map")
    assert states(drawn) == ["normal", "starting", "effect", "missing", "out", "normal"]
    assert f"1 4.21 2 4.90 <b>3</b> 30 s {KG_IN_30_S} kg 4/.. — 5 Out 6 4.35" in text_of(drawn)
    assert "4 pots in circuit" in text_of(drawn)
    smelter.send(scans(start, [1]))
    assert "effect" not in states(part(client, "map", source=LINE))


def test_old_voltages_are_marked_stale_and_their_effect_is_not_called_current(smelter, client):
    smelter.send(scans(now() - 2 * HOUR, range(30), IN_EFFECT))
    shown = text_of(part(client, "map"))
    assert re.search("Anode effects at the last scan .* Stale: nothing for [12] h", shown)
    assert "Stale: nothing for" in text_of(part(client, "sources"))


def test_a_lines_figures_are_per_cell_day_and_reported_effects_have_no_trace(smelter, client):
    start = this_hour() - 30 * HOUR
    log = [reading("line_status", "logged", start + n * HOUR, pots_operating=count) for n, count in ((0, 4), (24, 0))]
    log += [
        reading("anode_effect", "logged", start + HOUR, pot=pot, duration_s=s) for pot, s in (("1", 60), ("2", 180))
    ]
    smelter.send(log)
    # Four pots for a day: 2 effects / 4 = 0.5, and 4 minutes / 4 = 1. None came with its overvoltage.
    figures = text_of(part(client, "figures", source="logged", days=7))
    assert "Frequency 0.50 per cell-day Anode-effect minutes 1.0 min/cell-day Overvoltage — mV" in figures
    assert re.search("2 1 3 min 00 s .* 1 1 1 min 00 s", text_of(part(client, "worst", source="logged", days=7)))
    assert "there is no trace" in text_of(part(client, "trace", source="logged"))
    smelter.send([reading("anode_effect", "logged", now() - timedelta(seconds=50), pot="4", duration_s=45)])
    assert states(part(client, "map", source="logged")) == ["normal"] * 3 + ["effect"]


def test_a_trace_breaks_at_a_gap_and_dropped_voltages_have_none(smelter, client):
    start = after(hours=1)
    smelter.send([*scans(start, range(-30, 0)), *scans(start, range(20), IN_EFFECT), *scans(start, range(20, 25))])
    smelter.send([*scans(start, [-600, -599]), *scans(now(), [*range(-300, -200), *range(-100, 0)])])
    effect = {"source": LINE, "pot": POTS[2], "time": start}
    assert "Peak, 30.0 V" in text_of(part(client, "trace", **effect))
    assert part(client, "trace", source=LINE, pot="1").text.partition("series volts")[2].count("<path") == 2
    smelter.query("DELETE FROM scan_minute RETURNING 1")
    assert "no longer kept" in text_of(part(client, "trace", width=300, **effect))


def test_a_stacks_valid_substituted_and_missing_hours_are_told_apart(smelter, client):
    start = this_hour() - 10 * HOUR
    smelter.send(
        [reading("stack_reading", "stack", start + n * HOUR, co2=8 + n, flow=1000) for n in (0, 1, 2, 5, 6, 7)]
    )
    drawn = part(client, "trends", source="stack")
    if this_hour() == start + 10 * HOUR:
        # Six of the ten hours since the first reading are valid, two lie between readings, and two after the last.
        assert "60.0 % Valid 6.0 h · Substituted 2 h · Missing 2 h" in text_of(drawn)
    series = bars(drawn)
    assert (len(series["valid"]), len(series["missing"])) == (6, 48 - 8)
    assert [hint.partition(": ")[2] for hint in series["substituted"]] == ["11.50 %, Substituted"] * 2  # (10 + 13) / 2


def test_a_meters_hours_between_distant_readings_are_marked_as_spread(smelter, client):
    start = this_hour() - 10 * HOUR
    smelter.send([reading("meter_reading", "gas", start + n * HOUR, value=100 + 10 * n) for n in (0, 1, 2, 6)])
    series = bars(part(client, "trends", source="gas"))
    assert [len(series[state]) for state in ("valid", "spread")] == [2, 4]


def test_a_period_with_a_hole_is_not_called_under_budget(smelter, client):
    smelter.send(scans(now(), range(-5, 0)))
    year = text_of(part(client, "outlook")).partition(f"{now().year} so far")[2].partition("By source")[0]
    assert "part of this period has no readings" in year
    assert "under the budget" not in year


def test_alerts_are_shelved_and_an_old_one_is_found_by_its_number(smelter, client):
    smelter.send(scans(now(), range(-30, 0), IN_EFFECT))
    assert "1 to acknowledge" in text_of(part(client, "status"))
    number = inputs_of(client.get("/alerts"))["ids"]
    shelf = {"source": LINE, "pot": POTS[2], "hours": "4", "reason": "Relining"}
    page = client.post("/alerts/shelve", data=shelf, follow_redirects=True)
    assert "local · Relining" in text_of(page)
    assert "Shelved: 1" in text_of(part(client, "status"))
    client.post("/alerts/unshelve", data={"shelf": re.search(r'name="shelf" value="(\d+)', page.text)[1]})
    assert "1 to acknowledge" in text_of(part(client, "status"))
    client.post("/alerts/acknowledge", data={"ids": number})
    assert "local has already acknowledged" in client.post("/alerts/acknowledge", data={"ids": number}).text
    smelter.send(scans(now(), range(2)))
    assert f'id="alert-{number}"' in client.get(f"/alerts?id={number}&before=1").text


def test_many_screens_share_one_drawing_and_three_connections(smelter):
    screens, drawn, threads = Screens(smelter.ingest), [], set()

    def gather(view):
        drawn.append(view.query["line"])
        threads.add(threading.get_ident())
        return {"title": "", "chart": "", "gaps": False}

    screens.part("potline.html", "history", gather, fresh_s=3600)
    app = create_app(smelter.ingest, routes=[screens.router])
    with TestClient(app, base_url="http://localhost") as client, ThreadPoolExecutor(12) as browsers:
        answers = list(browsers.map(lambda n: client.get(f"/parts/history?line={n % 6}").status_code, range(60)))
    assert (set(answers), sorted(drawn)) == ({200}, list("012345"))
    assert len(threads) <= 3
