import json
import tomllib
from math import hypot, sqrt

import pytest
from pytest import approx
from typer.testing import CliRunner

from services.cli import app
from services.errors import PotlineError
from services.store.database import Database
from tests.works import SITE, START, Works, after, reading, record

LINE = """
[[potline]]
id = "line"
pots = 100
technology = "CWPB"
coefficients = "ec-2004"
feed = "events"
current_ka = 400
current_efficiency_pct = 95
"""
METER = '[[meter]]\nid = "gas"\nfuel = "natural-gas"\nkind = "quantity"\nunit = "m3"\n'
CAMPAIGN = """start,aem,cf4_kg_per_t,c2f6_kg_per_t
2025-06-13,0.1,0.02,0.002
2025-06-14,0.2,0.03,0.004
2025-06-15,0.3,0.07,0.006
"""
SLOPE = 0.029 / 0.14  # Σxy / Σx²
T_2 = 0.95 * sqrt(2 / (1 - 0.95**2))
SCATTER_PCT = 100 * T_2 * sqrt(27 / 2) / 29
DAY_T = 8.0538 * 400 * 0.95 * 100 / 1000


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(*words, toml=SITE + METER + LINE, campaign=CAMPAIGN):
        if toml:
            (tmp_path / "plant.toml").write_text(toml)
        (tmp_path / "campaign.csv").write_bytes(campaign if isinstance(campaign, bytes) else campaign.encode())
        result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result

    return command


@pytest.fixture
def fit(run):
    def pasted(*words, method="slope", **files):
        return tomllib.loads(
            "[[potline]]\n" + run("fit", method, "campaign.csv", "--source", "line", *words, **files).stdout
        )["potline"][0]

    return pasted


def three_days(works):
    """With 10, 20 and 30 minutes of anode effect, at 8640 V·s for each 10."""
    works.send(reading("line_status", "line", after(days=day), pots_operating=100) for day in range(3))
    works.send(
        reading("anode_effect", "line", after(days=n - 1), pot="1", duration_s=600 * n, overvoltage_vs=8640 * n)
        for n in (1, 2, 3)
    )


@pytest.fixture(scope="module")
def stored(module_database_url):
    database = Database(url := module_database_url())
    works = Works(database, METER + LINE)
    three_days(works)
    works.send([reading("meter_reading", "gas", START, value=1000)])
    database.close()
    return "--database", url


def test_factors_are_searched_with_no_plant_file(run):
    words = ("factors", "natural-gas", "CO2", "industrial", "--set", "eccc-2024", "--year", 2025, "--region", "qc")
    assert [(row["value"], row["unit"]) for row in json.loads(run(*words, "--format", "json", toml=None).stdout)] == [
        (1926, "g/m3")
    ]
    assert "1926" in run(*words, toml=None).stdout
    assert "the latest is for 2025" in run("factors", "natural-gas", "--year", 2031, toml=None).stderr


def test_factors_include_the_sites_own_tables_as_plain_text(run, tmp_path):
    (tmp_path / "own.csv").write_text(
        "fuel,gas,value,unit,first_year,last_year,citation\nnatural-gas,CO2,1931,g/m3,2027,2027,[bold]Supplier\n"
    )
    assert "[bold]Supplier" in run("factors", "--set", "own", toml=SITE + 'factor_tables = ["own.csv"]').stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["factors", "--set", "eccc-2042"], "did you mean 'eccc-2024'"),
        (["factors", "--region", "Quebec"], "no region 'Quebec'"),
        (["factors", "--plant", "absent.toml"], "absent.toml"),
        (["fit", "slope", "absent.csv", "--source", "line"], "absent.csv cannot be read"),
        (["fit", "slope", "campaign.csv", "--source", "gas"], "not a potline"),
        (["fit", "slope", "campaign.csv", "--source", "line", "--collection-efficiency", 98], "for duct measurements"),
        (["fit", "fuel", "--source", "gas", "--carbon", "520"], "--carbon '520'"),
        (["fit", "fuel", "--source", "gas", "--carbon", "120 %"], "not a possible mass"),
        (["fit", "fuel", "--source", "gas", "--carbon", "74 %"], "give density"),
    ],
)
def test_a_wrong_option_is_refused_with_its_remedy(run, words, message):
    with pytest.raises(PotlineError, match=message):
        run(*words)


def test_the_analysis_is_json_or_tables_in_either_language(run, stored):
    analysis = json.loads(run("analyse", 2025, "--format", "json", *stored).stdout)
    assert analysis["uncertainty"]["total"]["uncertainty_pct"] is None
    assert analysis["key_categories"]["level"][0]["category"] == "anode-consumption"
    assert "Key categories by level" in run("analyse", 2025, *stored).stdout
    assert "inconnue" in run("analyse", 2025, "--lang", "fr", *stored).stdout


def test_a_campaign_with_its_own_activity_gives_a_change_and_needs_no_database(fit):
    pasted = fit("--measurement-pct", 20, "--from", "2026-01-01")
    (change,) = pasted["change"]
    assert (str(change["from"]), change["slope_cf4"], change["slope_c2f6"]) == ("2026-01-01", approx(SLOPE, 1e-4), 0.02)
    assert pasted["uncertainty"] == {"factor_pct": {"CF4": approx(hypot(SCATTER_PCT, 20), abs=0.05), "C2F6": 20}}


def test_a_campaign_reads_the_same_as_a_french_spreadsheet_saves_it(fit):
    saved = (
        "Campagne d’été\r\n\r\nStart;AEM;CF4 kg per t;C2F6 kg per t;note\r\n15/06/2025 00:00;0,300;0,070;0,006;é\r\n"
        "13/06/2025 00:00;0,100;0,020;0,002;\r\n;;;;\r\n14/06/2025 00:00;0,200;0,030;0,004;\r\n"
    )
    assert fit(campaign=saved.encode("cp1252")) == fit(campaign=saved.encode("utf-16")) == fit()


def days(columns, *values):
    return f"start,hours,{columns}\n" + "".join(f"2025-06-0{n},24,{own}\n" for n, own in enumerate(values, 1))


def test_the_stored_hours_give_the_activity_that_the_file_lacks(fit, stored):
    (change,) = fit(*stored, campaign=days("cf4_kg", *(DAY_T * y for y in (0.02, 0.03, 0.07))))["change"]
    assert change["slope_cf4"] == approx(SLOPE, 1e-4)


def test_an_overvoltage_coefficient_is_per_millivolt_over_the_efficiency_in_percent(fit, stored):
    # 8640 V·s over 100 cell-days is 1 mV.
    campaign = days("cf4_kg_per_t,c2f6_kg_per_t", *(f"{1.5 * n / 95},{0.12 * n / 95}" for n in (1, 2, 3)))
    (change,) = fit(*stored, method="overvoltage", campaign=campaign)["change"]
    assert (change["overvoltage_cf4"], change["c2f6_ratio"]) == approx((1.5, 0.08))


@pytest.mark.parametrize(
    ("keys", "column", "options", "whole"),
    [
        ("", "duct_cf4_kg_per_t", ["--collection-efficiency", 80], 0.15 / 0.8),
        ("collection_efficiency_pct = 90\n", "duct_cf4_kg_per_t", [], 0.15 / 0.9),
        ("collection_efficiency_pct = 90\n", "cf4_kg_per_t", [], 0.15),
    ],
)
def test_once_pasted_the_inventory_counts_the_hoods_once(run, works, keys, column, options, whole):
    campaign = days(f"aem,{column}", "0.1,0.015", "0.2,0.03", "0.3,0.045")
    text = run("fit", "slope", "campaign.csv", "--source", "line", *options, toml=SITE + LINE + keys, campaign=campaign)
    plant = works(LINE + keys + text.stdout)
    three_days(plant)
    plant.send([record("line", "2025-06", aluminium_t=1000)])
    assert plant.kg("line", "CF4") == approx(whole * 60 / 300 * 1000)


@pytest.mark.parametrize(
    ("campaign", "message"),
    [
        (days("aem,cf4_kg_per_t", "1,1", "1,1"), "CF4 is measured in 2 periods"),
        (days("aem,cf4_kg_per_t", "0,1", "0,1", "0,1"), "nothing to fit"),
        (days("aem,cf4_kg_per_t", "1,1", "1,-1", "1,1"), "line 3, cf4_kg_per_t: '-1' is not a number"),
        (days("aem,duct_cf4_kg_per_t", "1,1", "1,1", "1,1"), "give --collection-efficiency"),
        (days("aem,cf4_kg_per_t,duct_c2f6_kg_per_t", *["1,1,1"] * 3), "both duct measurements and whole"),
        (days("aem,cf4_kg_per_t,cf4_kg", *["1,1,1"] * 3), "keep one"),
        (days("aem,cf4_kg_per_t,current_efficiency_pct", *["1,1,0.95"] * 3), "give it in percent"),
        (days("aem,cf4_kg,aluminium_t", *['1,1,"1,200"'] * 3), "may have a decimal mark"),
        (days("anode_effect_minutes,cell_days,cf4_kg", "5,20,1"), "cell_days is 20 and the whole line has 100"),
        (days("cf4_g", 1), "unknown column 'cf4_g'"),
        (days("cf4_kg", 1, 1, 1, 1), "line 5: .* stored cell time for 0.0 % of the period"),
        ("start,hours,cf4_kg\n2025-06-01 08:30,2,1\n", "start and end on the hour"),
        ("start,hours,cf4_kg\n2025-06-01,25,1\n2025-06-02,24,1\n", "overlaps"),
        ("start,end,cf4_kg\n2025-06-01,2025-06-07,1\n2025-06-08,2025-06-14,1\n", "may be meant to count"),
        ("start,cf4_kg\n03/04/2025,1\n", "--date-order"),
        ("start,cf4_kg\n2025-11-02 01:30,1\n", "give its offset"),
    ],
)
def test_a_campaign_that_could_mislead_is_refused(fit, stored, campaign, message):
    with pytest.raises(PotlineError, match=message):
        fit(*stored, campaign=campaign)


def test_carbon_analyses_give_a_factor_that_the_inventory_then_uses(run, works):
    samples = ("--carbon", "510 g/m3", "--carbon", "0.52 kg/m3", "--carbon", "530 g/m3", "--oxidised-pct", 99)
    text = run("fit", "fuel", "--source", "gas", *samples).stdout
    plant = works(METER + text)
    plant.send([reading("meter_reading", "gas", START, value=1000)])
    assert plant.kg("gas", "CO2") == approx(520 * 44 / 12 * 0.99)
    assert plant.plant.meters["gas"].uncertainty.factor_pct == {
        "CO2": approx(100 * T_2 * 10 / sqrt(3) / 520, abs=0.005)
    }


def test_one_analysis_does_not_inherit_the_old_factors_uncertainty(run):
    old = (
        'factors = { CO2 = "1900 g/m3", CH4 = "1 g/m3" }\nuncertainty = { activity_pct = 1, factor_pct = { CO2 = 2 } }'
    )
    text = run("fit", "fuel", "--source", "gas", "--carbon", "520 g/m3", toml=SITE + METER + old).stdout
    pasted = tomllib.loads(text)
    assert (pasted["factors"], pasted["uncertainty"]) == ({"CH4": "1 g/m3"}, {"activity_pct": 1})
