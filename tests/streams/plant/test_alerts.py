from datetime import UTC, datetime
from importlib.resources import files
from typing import get_args

import pytest

from services.simulator import demo_plant_toml
from streams.plant.alerts import AlertKind
from streams.plant.file import PlantError, parse_plant
from tests.alerting import LINE, rule
from tests.works import SITE

TEMPLATE = (files("services.cli") / "plant-template.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize("toml", [TEMPLATE, demo_plant_toml(datetime.now(UTC))], ids=["template", "demo"])
def test_the_shipped_rules_are_of_every_kind_need_no_source_and_notify_nobody(toml):
    rules = parse_plant(SITE + toml[toml.index("\n[[alert]]") :]).alert
    assert [each.kind for each in rules] == list(get_args(AlertKind))
    assert not any(each.notify or each.escalate_to for each in rules)


@pytest.mark.parametrize(
    ("toml", "complaint"),
    [
        (rule("long-effect"), "'long-anode-effect'"),
        (rule("long-anode-effect", source="line1"), "source = 'line1' is no potline: did you mean 'line-1'?"),
        (rule("meter-fault", source="line-1"), "is no meter"),
        (rule("forecast-over-budget", source="line-1"), "about the whole plant"),
        (rule("long-anode-effect", count=3), "count does not apply to kind = 'long-anode-effect'"),
        (rule("stack-limit"), "needs over"),
        (rule("stack-limit", over=1, parameter="CO2"), "did you mean 'co2'?"),
        (rule("meter-fault", escalate_to=["json://secret"]), "go together"),
        (rule("meter-fault", notify="json://secret"), "notify: it should be a valid list"),
    ],
)
def test_a_bad_rule_is_refused_by_its_number_and_without_its_addresses(toml, complaint):
    with pytest.raises(PlantError, match=r"\[\[alert\]\] number 1") as refusal:
        parse_plant(SITE + LINE + toml)
    assert complaint in str(refusal.value)
    assert "secret" not in str(refusal.value)


def test_a_rule_is_known_by_its_condition_alone():
    variants = ({}, {"over_s": 120, "notify": ["${A}"], "language": "fr"}, {"over_s": 60}, {"source": "line-1"})
    plant = parse_plant(SITE + LINE + "".join(rule("long-anode-effect", **keys) for keys in variants))
    assert [each.key == plant.alert[0].key for each in plant.alert] == [True, True, False, False]
