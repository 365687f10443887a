"""What must hold after the faults. Each check returns what is wrong, as sentences."""

import json
import math
import re
from collections import Counter
from datetime import datetime

import numpy as np

from services.store import scan_codec
from streams.calendar import micros
from streams.topics import ANODE_EFFECTS, REJECTED
from tests.faults.load import OVER_S, STANDING_ALERTS, ZONE
from tests.works import potline

_KEY = ("type", "source", "time", "period", "pot", "revision")
_TOLD = re.compile(r"^Long anode effect, (\S+), pot (\d+): .*?Since (\S+ \S+ \w+);", re.MULTILINE)
_UNLISTED = re.compile(r"^\D*(\d+) more", re.MULTILINE)
_WORDS = {"stack-limit": "Stack over its limit", "meter-fault": "Meter fault"}


def readings(db, load):
    """Every revision of every reading but scans, with each value that was sent, and nothing else."""
    query = "SELECT source, type, CASE WHEN type <> 'record' THEN time END, item, revision, body FROM reading"
    stored, wrong = {row[:5]: row[5] for row in db.execute(query)}, []
    for sent in (each for each in load.good if each["type"] != "pot_scan"):
        time, item = sent.get("time"), sent.get("period") or sent.get("pot", "")
        key = (sent["source"], sent["type"], time and datetime.fromisoformat(time), item, sent.get("revision", 0))
        if (body := stored.pop(key, None)) is None:
            wrong.append(f"not stored: {sent}")
        elif any(body.get(name) != value for name, value in sent.items() if name not in _KEY):
            wrong.append(f"stored as {body}: {sent}")
    return wrong + [f"stored and never sent: {key}" for key in stored]


def voltages(db, load):
    """Sample for sample, in each revision, from each origin that brought it."""
    columns, stored = dict(db.execute("SELECT source, pots FROM source_state").fetchall()), {}
    for source, time, data in db.execute("SELECT * FROM scan_minute UNION ALL SELECT * FROM scan_newest"):
        minute, names = scan_codec.decode(data, micros(time)), ["current", *columns[source]]
        for time_us, revision, cells in zip(minute.times_us, minute.revisions, minute.cells, strict=True):
            samples = {names[column]: int(cells[column]) for column in np.flatnonzero(cells > -(10**9))}
            stored.setdefault((source, int(time_us), int(revision)), []).append(samples)
    wrong = []
    for sent in (each for each in load.good if each["type"] == "pot_scan"):
        volts = sent["volts"].items() if isinstance(sent["volts"], dict) else enumerate(sent["volts"], 1)
        values = [("current", sent.get("current_ka")), *volts]
        samples = {str(name): round(1000 * value) for name, value in values if value is not None}
        copies = stored.pop((sent["source"], micros(datetime.fromisoformat(sent["time"])), sent.get("revision", 0)), [])
        if not copies or any(copy != samples for copy in copies):
            wrong.append(f"the scan of {sent['source']} at {sent['time']} is {'altered' if copies else 'not stored'}")
    return wrong + [f"stored and never sent: {key}" for key in stored]


def rejections(db, load):
    query = "SELECT payload FROM rejected WHERE resolution IS NULL"
    kept, bad = {payload.decode().strip() for (payload,) in db.execute(query)}, set(load.bad)
    return [f"not kept as rejected: {line:.200}" for line in bad - kept] + [
        f"rejected, though it is good: {line:.200}" for line in kept - bad
    ]


def long_effects(load):
    return [effect for effect in load.effects if effect.duration_s > OVER_S]


def alerts_stored(db, load):
    query = "SELECT kind, source, item, since, value, resolution FROM alert"
    stored = db.execute(query).fetchall()
    whole = {row[1:5] for row in stored if row[0] == "long-anode-effect" and row[5]}
    standing = {row[:2] for row in stored if not row[5]}
    return [f"no resolved alert has {effect}" for effect in long_effects(load) if effect not in whole] + [
        f"no open {kind} alert on {source}" for kind, source in STANDING_ALERTS if (kind, source) not in standing
    ]


def tellings(messages, load):
    """How often the webhook was told of each alert that had to fire, going by the text alone.

    A late scan can move an effect's start, so a message is of the effect within which its "Since" falls. A message
    names five alerts and counts the rest, which stand for as many of its line's that were never named.
    """
    bodies, named, unlisted = [message["message"] for message in messages], Counter(), Counter()
    for body in bodies:
        named.update(found := _TOLD.findall(body))
        if found:
            unlisted[found[0][0]] += sum(map(int, _UNLISTED.findall(body)))
    told = {}
    for effect in long_effects(load):
        seconds = (effect.time.timestamp() + second for second in range(effect.duration_s))
        times = (f"{datetime.fromtimestamp(second, ZONE):%Y-%m-%d %H:%M:%S %Z}" for second in seconds)
        told[effect] = sum(named[effect.source, effect.pot, time] for time in times)
        if not told[effect] and unlisted[effect.source]:
            told[effect], unlisted[effect.source] = 1, unlisted[effect.source] - 1
    for kind, source in STANDING_ALERTS:
        told[kind, source] = sum(f"{_WORDS[kind]}, {source}:" in body for body in bodies)
    return told


def alerts_told(messages, load):
    return [f"the webhook never heard of {alert}" for alert, count in tellings(messages, load).items() if not count]


def topic_values(kafka):
    return [[json.loads(record.value) for record in kafka.read(topic)] for topic in (ANODE_EFFECTS, REJECTED)]


def topics(effects, rejected, load):
    """An effect's last message stands, so that must be right; and one that came and went must end as removed."""
    last = {(value["source"], value["pot"], datetime.fromisoformat(value["time"])): value for value in effects}
    standing = {(*key, value["duration_s"]) for key, value in last.items() if value["event"] != "removed"}
    announced = {value["payload"].strip() for value in rejected}
    return [
        *(f"its topic lacks {effect}" for effect in load.effects if effect not in standing),
        *(f"its topic has an effect that never was: {effect}" for effect in standing - set(load.effects)),
        *(f"its topic lacks the rejection of {line:.200}" for line in load.bad if line not in announced),
    ]


def nothing_hangs(db, services):
    query = """
        SELECT application_name, state FROM pg_stat_activity
        WHERE application_name = ANY(%s) AND xact_start < clock_timestamp() - interval '3 s'
    """
    stuck = db.execute(query, [[service.name for service in services]])
    return [f"a transaction of {name} stays open, {state}" for name, state in stuck] + [
        f"{service.name} waits on a silent connection" for service in services if service.database.awaited()
    ]


def results(faulted, clean):
    found, wanted = faulted.results(), clean.results()
    wrong = [f"{table} is empty in the clean pass, so it proves nothing" for table in wanted if not wanted[table]]
    for table in wanted:
        if found[table] != wanted[table]:
            extra, missing = (sorted(set(a[table]) - set(b[table])) for a, b in ((found, wanted), (wanted, found)))
            wrong.append(f"{table} has {extra[:1]} where the clean pass has {missing[:1]}")
    return wrong


def inventories(faulted, clean, years):
    return [
        f"the inventory of {year} differs at {difference}"
        for year in years
        for difference in _differences(*(works.inventory(year).model_dump() for works in (faulted, clean)), "")
    ]


def _differences(found, wanted, place):
    if isinstance(found, list) and isinstance(wanted, list):
        found, wanted = dict(enumerate(found)), dict(enumerate(wanted))
    if isinstance(found, dict) and isinstance(wanted, dict):
        for key in found | wanted:
            yield from _differences(found.get(key), wanted.get(key), f"{place}/{key}")
    elif found != wanted and not (
        isinstance(found, float) and isinstance(wanted, float) and math.isclose(found, wanted, rel_tol=1e-11)
    ):
        yield f"{place}: {found!r}, and {wanted!r} in the clean pass"


def verified(address, years):
    runs = {year: potline("verify", year, "--database", address) for year in years}
    return [f"verify {year}: {run.stdout}{run.stderr}" for year, run in runs.items() if run.returncode]
