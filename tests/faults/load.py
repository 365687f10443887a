"""A made-up plant, its readings second by second, and the anode effects and alerts that they must give."""

import json
import random
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from tests.alerting import rule
from tests.works import SITE, reading, record

ZONE = ZoneInfo("America/Toronto")
SCANNED, LOGGED, POTS = ("line-1", "line-2", "line-3", "line-4"), "line-5", 60
TROUBLED_POTS = ("1", "2")
"""A third would make a storm, whose alerts are stored and not sent."""
CYCLE_S, OVER_S = 24, 4
"""A troubled pot has a long effect and a short one in each cycle, more than max_gap_s apart."""

_LINE = f"""
pots = {POTS}
technology = "CWPB"
coefficients = "ec-2004"
current_ka = 400
current_efficiency_pct = 94.5
target_v = 4.2
"""
_OTHERS = """
[[stack]]
id = "stack"
gases = { CO2 = "%" }
flow_unit = "m3/h"
reference_c = 0
interval_s = 3
[[meter]]
id = "site-gas"
fuel = "natural-gas"
kind = "register"
unit = "m3"
[[meter]]
id = "shop-gas"
fuel = "natural-gas"
kind = "register"
unit = "m3"
parent = "site-gas"
[[process]]
id = "switches"
kind = "sf6-equipment"
"""
STANDING_ALERTS = (("stack-limit", "stack"), ("meter-fault", "site-gas"), ("meter-fault", "shop-gas"))
"""The clock raises these, and their causes last to the end."""


def plant_toml(hook):
    lines = "".join(f'[[potline]]\nid = "{line}"\nmax_gap_s = 5{_LINE}' for line in SCANNED)
    rules = (
        rule("long-anode-effect", over_s=OVER_S, notify=[hook])
        + rule("stack-limit", parameter="co2", over=5, window_s=600, notify=[hook])
        + rule("meter-fault", window_s=86400, notify=[hook])
    )
    return f'{SITE}simulated = true\n{lines}[[potline]]\nid = "{LOGGED}"\nfeed = "events"{_LINE}{_OTHERS}{rules}'


class Effect(NamedTuple):
    source: str
    pot: str
    time: datetime
    duration_s: int

    @property
    def ended(self):
        return self.time + timedelta(seconds=self.duration_s)


class Load:
    """Keeps all that it has given out: `good` as dictionaries, and `bad` as text."""

    def __init__(self, seed, start):
        self.start, self.seconds = start, 0
        self.good, self.bad, self.effects = [], [], []
        self._chance, self._cycle = random.Random(f"load {seed}"), []
        self._registers = {"site-gas": 500_000, "shop-gas": 20_000}

    def past(self):
        """Two hours of the stack, so that some hours are closed, and the alert on it has its window."""
        seconds = [*range(-7200, -600, 60), *range(-600, 0, 3)]
        return self._keep([self._stack(self.start + timedelta(seconds=second)) for second in seconds], [])

    def next_second(self):
        """Its readings, as lines of JSON."""
        second, time = self.seconds, self.start + timedelta(seconds=self.seconds)
        self.seconds += 1
        if second % CYCLE_S == 0:
            self._cycle = list(self._plan(time))
            self.effects += self._cycle
        good = [*self._lines(second, time), *self._meters(second, time), *self._records(second)]
        good += [self._stack(time)] if second % 3 == 0 else []
        return self._keep(good, [self._bad(second, time)] if second % 3 == 1 else [])

    def _keep(self, good, bad):
        self.good += good
        self.bad += bad
        return [*map(json.dumps, good), *bad]

    def _plan(self, time):
        between = self._chance.randint
        for line in (*SCANNED, LOGGED):
            for pot in TROUBLED_POTS:
                yield Effect(line, pot, time + timedelta(seconds=between(1, 3)), between(6, 8))
                yield Effect(line, pot, time + timedelta(seconds=17), 2)

    def _lines(self, second, time):
        between = self._chance.randint
        for line in SCANNED:
            volts = [between(4150, 4250) / 1000 for _ in range(POTS)]
            volts[between(10, POTS - 1)] = None
            for effect in self._cycle:
                if effect.source == line and effect.time <= time < effect.ended:
                    volts[int(effect.pot) - 1] = between(20_000, 40_000) / 1000
            yield reading("pot_scan", line, time, volts=volts, current_ka=between(395, 405))
            if between(1, 10) == 1:
                yield reading("pot_scan", line, time, volts={"5": between(4300, 4400) / 1000}, revision=1)
            if second % 11 == 0:
                yield reading("pot_status", line, time, pot="9", status=("out", "starting", "operating")[second % 3])
        for effect in self._cycle:
            if effect.source == LOGGED and effect.ended == time:
                values = {"duration_s": effect.duration_s, "overvoltage_vs": between(50, 200)}
                yield reading("anode_effect", LOGGED, effect.time, pot=effect.pot, **values)
        if second % 7 == 0:
            yield reading("line_status", LOGGED, time, pots_operating=between(POTS - 2, POTS), current_ka=400)

    def _stack(self, time):
        between = self._chance.randint
        state = {"status": "calibration"} if between(1, 20) == 1 else {}
        return reading("stack_reading", "stack", time, co2=between(80, 99) / 10, flow=between(19_000, 21_000), **state)

    def _meters(self, second, time):
        for meter, step in (("site-gas", 9), ("shop-gas", 2)) if second % 2 == 0 else ():
            self._registers[meter] += self._chance.randint(step // 2, step)
            trouble = {8: {"status": "fault"}, 16: {"value": 0}, 30: {"value": 9_000_000}}.get(second % 60, {})
            yield reading("meter_reading", meter, time, **{"value": self._registers[meter], **trouble})

    def _records(self, second):
        if second % 5 == 0:
            month = f"{self.start.astimezone(ZONE).replace(day=1) - timedelta(days=1):%Y-%m}"
            between, revision = self._chance.randint, second // 5
            yield record("switches", month, consumed_kg=between(1, 9), revision=revision)
            values = {"aluminium_t": between(5000, 5500), "net_anode_t_per_t": between(400, 420) / 1000}
            yield record(self._chance.choice((*SCANNED, LOGGED)), month, revision=revision, **values)

    def _bad(self, second, time):
        """Off the second, so that no good reading has its key and makes it good."""
        time += timedelta(milliseconds=500)
        kinds = (
            json.dumps(reading("pot_scan", "line-1", time, volts=[4200] * POTS)),
            json.dumps(reading("meter_reading", "no-such-meter", time, value=1)),
            json.dumps(reading("stack_reading", "stack", time, c02=9)),
            f'{{"type": "meter_reading", "value": garbled {second}}}',
        )
        return kinds[second // 3 % len(kinds)]
