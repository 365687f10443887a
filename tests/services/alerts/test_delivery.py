import logging
import os
from datetime import UTC, datetime, timedelta

import pytest

from services.alerts import board, delivery
from services.alerts.advice import alert_advice
from services.alerts.channels import channels
from services.alerts.running import alerting
from services.alerts.watching import Watch
from services.errors import PotlineError
from services.ingest.path import Ingest
from streams.plant.file import parse_plant
from tests.alerting import EVENTS_LINE, LINE, alerts_of, effect, eventually, mailbox, rule, scans
from tests.works import SITE, START, after, potline

SITE_WITH_URL = SITE + 'url = "https://potline.example.org/"\n'


def long(*notify, **keys):
    return rule("long-anode-effect", over_s=60, notify=notify, **keys)


def waiting(works):
    with works.database.snapshot() as db:
        return board.undelivered(db).waiting


@pytest.fixture
def deliver(monkeypatch):
    """Runs the rules and a courier until this many notices are left."""
    monkeypatch.setattr(delivery, "GATHER", timedelta(0))

    def run(works, left=0):
        Watch(works.ingest)()
        courier = delivery.Courier(works.ingest, channels(works.plant), "http://127.0.0.1:8000")
        eventually(lambda: courier() or waiting(works) == left)
        courier.close(60)

    return run


def test_a_webhook_and_a_mail_server_each_get_exactly_one_message_from_two_processes(plant, hook):
    with mailbox() as mail:
        works = plant(SITE_WITH_URL + LINE + long(hook.url, mail.url), now=after(seconds=90))
        with alerting(works.ingest), alerting(Ingest(works.database, works.plant, clock=lambda: works.now)):
            works.send(scans(START, range(90), [17]))
            eventually(lambda: hook.messages and mail.messages)
            works.now = after(seconds=100)
            works.send(scans(START, range(100), {17: range(95)}))
            eventually(lambda: not waiting(works))
    (alert,), (posted,), (mailed,) = alerts_of(works), hook.messages, mail.messages
    assert alert.state == "resolved"
    assert posted["title"] == mailed["Subject"] == "Long anode effect: Potline 1, pot 17"
    assert (
        posted["message"].splitlines()
        == mailed.get_content().splitlines()
        == [
            "Long anode effect, Potline 1, pot 17: 90 s, over the limit of 60 s. "
            "Since 2025-06-01 00:00:00 EDT; 5,178 kg CO2e.",  # 1.5 min × 3452.18
            f"https://potline.example.org/alerts#alert-{alert.id}",
            "Test works",
        ]
    )


def test_resolution_is_told_only_where_the_rule_asks_and_in_its_language(plant, new_hook, deliver):
    asks, other = new_hook(), new_hook()
    works = plant(LINE + long(asks.url, notify_resolved=True, language="fr") + long(other.url), now=after(seconds=92))
    works.send(scans(START, range(90), [4]))
    works.send(scans(START, range(90, 92)))
    deliver(works)
    assert (len(alerts_of(works)), len(other.messages)) == (1, 1)
    assert [message["title"] for message in asks.messages] == [
        "Effet d’anode prolongé : Potline 1, cuve 4",
        "Résolu : Effet d’anode prolongé : Potline 1, cuve 4",
    ]
    assert (
        "5\u00a0178 kg éq. CO2. Fin : 2025-06-01 00:01:30 EDT.\nhttp://127.0.0.1:8000/" in asks.messages[1]["message"]
    )


def test_a_storm_that_builds_up_pot_by_pot_is_one_message_and_so_is_its_end(plant, hook, deliver):
    works = plant(LINE + long(hook.url, notify_resolved=True))
    storm = {pot: range(5 * pot, 5 * pot + 80) for pot in range(1, 13)}
    for first, stop, ended in ((0, 66, 0), (66, 88, 1), (88, 108, 5), (108, 128, 9), (128, 148, 12)):
        works.now = after(seconds=stop)
        works.send(scans(START, range(first, stop), storm))
        assert sum(alert.state == "resolved" for alert in alerts_of(works)) == ended
        deliver(works, left=ended)
    assert [message["title"] for message in hook.messages] == ["Storm of anode effects: Potline 1, 12 pots"]

    works.query("UPDATE alert_notice SET settled_at = settled_at - interval '11 min', due_at = now() RETURNING id")
    deliver(works)
    works.now = after(minutes=22)
    works.send(scans(after(minutes=20), range(70), [20]))
    deliver(works)
    assert [message["title"] for message in hook.messages[1:]] == [
        "Resolved: Long anode effect: Potline 1, 12 alerts",
        "Long anode effect: Potline 1, pot 20",
    ]


def test_reported_effects_are_told_one_by_one_until_a_third_pot_makes_a_storm(plant, hook, deliver):
    works = plant(EVENTS_LINE + long(hook.url, notify_resolved=True))
    for pot in range(1, 6):
        works.now = after(minutes=2 * pot)
        works.send([effect(works.now, pot)])
        deliver(works)
    assert [message["title"].split(", ")[1] for message in hook.messages] == ["pot 1", "pot 2", "3 pots"]


def test_a_hanging_or_dead_channel_holds_up_nothing_and_a_restart_loses_nothing(plant, new_hook, deliver, monkeypatch):
    monkeypatch.setattr(delivery, "FIRST_RETRY_S", 0.05)
    hanging, dead, good = new_hook(), new_hook(), new_hook()
    hanging.answering.clear()
    dead.status = 503
    works = plant(EVENTS_LINE + long(hanging.url, dead.url, good.url), now=after(hours=1))
    with alerting(works.ingest):
        works.send([effect(after(minutes=30), 1)])
        eventually(lambda: hanging.calls and dead.calls >= 2 and good.messages)
        works.send([effect(after(hours=1), 2)])
        eventually(lambda: len(good.messages) == 2)
        assert (hanging.calls, hanging.messages, dead.messages) == (1, [], [])
        hanging.answering.set()
    dead.status = 200
    deliver(works)
    for each in (hanging, dead, good):
        text = "".join(message["message"] for message in each.messages)
        assert (text.count("pot 1:"), text.count("pot 2:")) == (1, 1)


def test_the_channel_of_a_process_that_died_is_taken_over_when_its_lease_ends(plant, hook, deliver):
    works = plant(EVENTS_LINE + long(hook.url), now=after(hours=1))
    works.send([effect(works.now, 1)])
    lease = "INSERT INTO alert_lease VALUES (%s, 'dead', now() + interval '0.5 s') RETURNING until"
    ((until,),) = works.query(lease, channels(works.plant)[0].id)
    deliver(works)
    assert (len(hook.messages), works.query("SELECT settled_at > %s FROM alert_notice", until)) == (1, [(True,)])


def test_an_address_in_one_file_alone_is_told_of_an_alert_raised_under_another(plant, hook, deliver):
    works = plant(LINE + long(), now=after(seconds=70))
    works.send(scans(START, range(70), [1]))
    works.plant = parse_plant(SITE + LINE + long(hook.url))
    works.ingest = Ingest(works.database, works.plant, clock=lambda: works.now)
    deliver(works)
    assert len(hook.messages) == 1


def test_only_an_alert_that_nobody_acknowledges_is_escalated_and_once(plant, hook, deliver):
    works = plant(EVENTS_LINE + rule("repeating-pot", count=2, escalate_to=[hook.url], escalate_after_s=300))
    works.now = after(minutes=10)
    works.send([effect(after(minutes=minutes), pot) for pot in (1, 2) for minutes in (5, 10)])
    with works.database.transaction() as db:
        board.acknowledge(db, number := board.open_alerts(db)[0].id, "operator")
        with pytest.raises(PotlineError, match="already been acknowledged, by operator"):
            board.acknowledge(db, number, "bo")
    for minutes, count in ((14, 0), (15, 1), (30, 1)):
        works.now = after(minutes=minutes)
        deliver(works)
        assert len(hook.messages) == count
    assert hook.messages[0]["title"] == "Not acknowledged: Repeated anode effects: Potline 1, pot 1"


def test_a_shelved_alert_is_stored_and_is_told_only_if_it_outlasts_its_shelf(plant, hook, deliver):
    works = plant(EVENTS_LINE + long(hook.url) + rule("repeating-pot", count=2, notify=[hook.url]), now=after(hours=1))
    with works.database.transaction() as db:
        board.shelve(
            db, source="line-1", pot="1", until=after(hours=2), author="operator", reason="Anodes", now=works.now
        )
    works.send([effect(after(minutes=55), 1), effect(works.now, 1), effect(works.now, 2)])
    deliver(works)
    assert sorted(alert.shelved for alert in alerts_of(works)) == [False, True, True, True]
    works.now = after(hours=2)
    deliver(works)
    assert [message["title"] for message in hook.messages] == [
        "Long anode effect: Potline 1, pot 2",
        "Repeated anode effects: Potline 1, pot 1",
    ]


@pytest.mark.parametrize(
    ("scope", "complaint"),
    [
        ({}, "Say what to shelve"),
        ({"source": "line1"}, "did you mean 'line-1'"),
        ({"source": "line-1", "pot": "99"}, "line-1 has no pot '99'"),
        ({"kind": "silent"}, "did you mean 'silent-source'"),
        ({"source": "line-1", "until": START}, "give a time within the coming year"),
        ({"source": "line-1", "reason": " "}, "needs a reason"),
    ],
)
def test_a_shelf_that_would_do_nothing_is_refused(plant, scope, complaint):
    with plant(LINE).database.transaction() as db, pytest.raises(PotlineError, match=complaint):
        board.shelve(db, **{"until": after(hours=1), "author": "operator", "reason": "Work", "now": START} | scope)


def test_no_address_or_secret_reaches_the_database_or_a_log(plant, hook, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("HOOK_TOKEN", "hunter2")
    monkeypatch.setenv("BROKEN", "nonsense://hunter2@127.0.0.1")
    monkeypatch.delenv("UNSET", raising=False)
    hook.status, address = 401, f"json://user:inline-secret@127.0.0.1:{hook.server_port}/${{HOOK_TOKEN}}"
    works = plant(SITE_WITH_URL + EVENTS_LINE + long(address, "${UNSET}", "${BROKEN}"), now=after(hours=1))
    with alerting(works.ingest):
        works.send([effect(works.now, 1)])
        eventually(lambda: "number 1, notify 1 (JSON): it answered with status 401" in caplog.text)
        hook.status = 200
        eventually(lambda: works.query("UPDATE alert_notice SET due_at = now() RETURNING id") and hook.messages)
    assert hook.messages[0]["path"] == "/hunter2"
    assert [advice.split(": ")[:2] for advice in alert_advice(works.plant)] == [
        ["[[alert]] number 1, notify 2", "the variable UNSET is not set"],
        ["[[alert]] number 1, notify 3", "Apprise cannot use this address, with BROKEN filled in"],
    ]
    assert "the variable UNSET is not set" in caplog.text
    tables = works.query("SELECT tablename FROM pg_tables WHERE schemaname = 'potline_store'")
    everything = str([works.query(f"SELECT t::text FROM {table} t") for (table,) in tables])
    assert "long-anode-effect" in everything
    for secret in ("hunter2", "inline-secret", f"127.0.0.1:{hook.server_port}"):
        assert secret not in everything + caplog.text + repr(works.plant)


def test_markup_in_a_name_stays_text(plant, new_hook, deliver):
    html, markdown = new_hook(), new_hook()
    line = EVENTS_LINE.replace("Potline 1", "<b>One</b> *x* [a](b) @all {0}")
    with mailbox() as mail:
        addresses = (f"{html.url}&format=html", f"{markdown.url}&format=markdown", f"{mail.url}&format=html")
        works = plant(line + long(*addresses), now=after(hours=1))
        works.send([effect(works.now, 1)])
        deliver(works)
    for text in (html.messages[0]["message"], mail.messages[0].get_body(["html"]).get_content()):
        assert ("&lt;b&gt;One&lt;/b&gt;" in text, "<b>" in text) == (True, False)
    assert r"\*x\* \[a\]" in markdown.messages[0]["message"]
    assert html.messages[0]["title"] == "Long anode effect: b One /b x a (b) @\u200ball {0}, pot 1"


def test_the_commands_list_acknowledge_and_shelve(plant):
    from typer.testing import CliRunner

    from services.cli.alerts import app

    works, now = plant(EVENTS_LINE + rule("repeating-pot", count=2)), datetime.now(UTC)
    works.send([effect(now - timedelta(minutes=minutes), 5) for minutes in (0, 5)])
    number = alerts_of(works)[0].id

    def run(*words):
        result = CliRunner().invoke(app, ["alerts", *map(str, words), "--database", works.database.address])
        assert result.exit_code == 0, result.exception
        return result.stdout

    run("acknowledge", number, "--note", "Feeder \x1b[2J", "--author", "operator")
    shelf = run("shelve", "--source", "line-1", "--hours", 2, "--reason", "Relining").split()[1]
    listed = run("list")
    assert f"{number}  acknowledged, shelved  Repeated anode effects, Potline 1, pot 5: 2 effects within 24 h" in listed
    assert ("by operator: Feeder \\x1b[2J" in listed, "Relining" in listed) == (True, True)
    run("unshelve", shelf)
    assert "helved" not in run("list", "--all")


def test_the_test_command_tries_each_address_once_and_fails_if_one_does(tmp_path, hook):
    (tmp_path / "plant.toml").write_text(
        SITE + long("${POTLINE_UNSET}", hook.url) + rule("meter-fault", notify=["${H}"])
    )
    done = potline("alerts", "test", "--rule", 1, "--plant", tmp_path / "plant.toml", env=os.environ | {"H": hook.url})
    assert (done.returncode, done.stdout) == (1, "[[alert]] number 1, notify 2: sent\n")
    assert "notify 1: the variable POTLINE_UNSET is not set" in done.stderr
    assert [message["title"] for message in hook.messages] == ["Test message"]
