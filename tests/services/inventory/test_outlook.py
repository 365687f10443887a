from datetime import UTC, datetime

import pytest

from services.inventory.masses import effect_co2e_kg
from services.inventory.outlook import outlook
from streams.plant.file import parse_plant
from streams.potlines.activity import Effect
from tests.alerting import KG_PER_MINUTE, LINE, scans
from tests.works import SITE, START, after, reading, record

FACTORS = 'factors = { CO2 = "2000 g/m3", CH4 = "0 g/m3", N2O = "0 g/m3" }\n'
METERS = f"""
[[meter]]
id = "gas"
fuel = "natural-gas"
kind = "register"
unit = "m3"
{FACTORS}
[[meter]]
id = "trucked"
fuel = "natural-gas"
kind = "quantity"
unit = "m3"
{FACTORS}
[[meter]]
id = "power"
fuel = "electricity"
kind = "register"
unit = "MWh"

[[process]]
id = "switchgear"
kind = "sf6-equipment"
"""


def seen(works, now):
    with works.database.snapshot() as db:
        return outlook(db, works.plant, now)


def test_periods_and_the_forecast_allow_for_records_still_to_come(works):
    plant = works(SITE + "budget_co2e_t = 8760\n" + METERS, now=after(hours=9))
    empty = seen(plant, plant.now)
    assert (empty.rate.co2e_t_per_h, empty.day.co2e_t, empty.year.co2e_t, empty.forecast) == (None,) * 4

    # Gas: 100 m3/h, or 0.2 t/h, for 33 h. Deliveries: 74.4 t in May's 744 h. SF6: 1 kg, or 23.5 t, in April's 720 h.
    plant.send(reading("meter_reading", "gas", after(hours=h), value=100 * (h + 30)) for h in range(-24, 10))
    plant.send(reading("meter_reading", "power", after(hours=h), value=100 * h) for h in range(10))
    plant.send([reading("meter_reading", "trucked", after(days=-9), value=37_200)])
    plant.send([record("switchgear", "2025-04", consumed_kg=1)])
    now, sf6 = seen(plant, plant.now), 23.5 / 720
    assert [(rate.source, rate.basis) for rate in now.rate.sources] == [
        ("gas", "hours"),
        ("trucked", "records"),
        ("switchgear", "records"),
    ]
    assert (now.rate.co2e_t_per_h, now.rate.as_of) == (pytest.approx(0.2 + 0.1 + sf6), plant.now)
    assert now.shift.span == (after(hours=7), after(hours=19))
    for period, hours, whole in ((now.shift, 2, 12), (now.day, 9, 24), (now.month, 9, 720)):
        figures = (period.co2e_t, period.awaited_t, period.budget_so_far_t, period.budget_t)
        assert figures == pytest.approx((0.2 * hours, sf6 * hours, hours, whole))
    assert now.year.co2e_t == pytest.approx(6.6 + 74.4 + 23.5) == plant.inventory().total_co2e_t
    assert [share.source for share in now.split] == ["trucked", "switchgear", "gas"]
    assert now.forecast.co2e_t == pytest.approx(8760 * (0.2 + 0.1 + sf6))

    stale = seen(plant, after(days=3))
    assert (stale.rate.co2e_t_per_h, stale.rate.unknown, stale.day.co2e_t) == (None, ["gas"], None)


def test_a_lines_rate_is_that_of_its_last_quarter_hour_with_its_pfcs(works):
    anodes = "net_anode_t_per_t = 0.4\nanode_sulphur_pct = 0\nanode_ash_pct = 0\nanode_impurities_pct = 0\n"
    plant = works(LINE + anodes, now=after(minutes=25))
    plant.send(scans(START, range(0, 1500, 10), {1: range(60, 240), 2: range(900, 960)}) + scans(START, [1499]))
    now = seen(plant, plant.now)
    metal_t_per_h = 20 * 3.060444 / 24
    assert now.rate.co2e_t_per_h == pytest.approx(metal_t_per_h * 0.4 * 44 / 12 + 4 * KG_PER_MINUTE / 1000, rel=1e-4)
    assert now.aluminium_t == pytest.approx(metal_t_per_h * 25 / 60, rel=1e-4)
    assert now.co2e_t_per_t == pytest.approx(plant.inventory().co2e_t_per_t)
    assert seen(plant, after(minutes=41)).rate.unknown == ["line-1"]


def test_a_night_shift_across_a_change_of_clocks_is_as_long_as_it_really_is(works):
    assert seen(works(LINE), datetime(2025, 11, 2, 8, tzinfo=UTC)).shift.span.seconds == 13 * 3600


@pytest.mark.parametrize(
    ("settings", "overvoltage_vs", "kg"),
    [
        ("", None, KG_PER_MINUTE),
        # 1728 V·s over a cell-day is 20 mV: 1.9 × 20 / 95 × 3.060444 t of CF4, and a tenth of that of C2F6.
        ('pfc_method = "overvoltage"\novervoltage_cf4 = 1.9\nc2f6_ratio = 0.1', 1728, 1.2241776 * (6630 + 1110)),
        ('pfc_method = "overvoltage"', None, None),
        ('pfc_method = "measured"\ncollection_efficiency_pct = 98', 1728, None),
        ("[[potline.change]]\nfrom = 2025-01-01\nslope_cf4 = 0.28\nslope_c2f6 = 0.036", None, 2 * KG_PER_MINUTE),
    ],
)
def test_an_effects_co2e_is_by_its_lines_own_method(settings, overvoltage_vs, kg):
    plant = parse_plant(SITE + LINE + settings)
    effect = Effect("line-1", START, "1", after(minutes=1), 60, overvoltage_vs, None, True)
    assert effect_co2e_kg(plant, plant.potline[0], effect) == (kg and pytest.approx(kg, rel=1e-4))
