from pathlib import Path
from types import SimpleNamespace

import pytest

from services.connectors.checking import check_connectors
from services.connectors.preview import preview_list
from services.connectors.running import connecting
from services.errors import PotlineError
from streams.plant.file import PlantError
from tests.services.connectors.rig import plant_with

OPCUA = '[[opcua]]\nid = "scada"\nurl = "opc.tcp://127.0.0.1:1"\nsecurity = "none"\n'
MQTT = '[[mqtt]]\nid = "broker"\nurl = "mqtt://127.0.0.1:1"\n'
GAS = 'tags = [{ pattern = "G", source = "gas" }]\n'


@pytest.mark.parametrize(
    ("toml", "complaint"),
    [
        (OPCUA + GAS + 'user = "me"\npassword = "s3cret"', "keep the secret out of this file"),
        (OPCUA.replace("//", "//me:s3cret@") + GAS, "holds no user or password"),
        (OPCUA.replace('security = "none"', "") + GAS, "--certificates"),
        (OPCUA + 'tags = [{ pattern = "G" }]', "names no source"),
        (OPCUA + GAS.replace("gas", "gaz"), "did you mean 'gas'"),
        (OPCUA + GAS.replace("gas", "stack"), "has no field 'value'"),
        (OPCUA + GAS.replace("gas", "diesel"), "holds a level"),
        (OPCUA + 'tags = [{ pattern = "V{pot}", source = "line-2" }]', "needs feed = 'voltage'"),
        (OPCUA + 'tags = [{ pattern = "V{pot}", source = "line-1", unit = "kg" }]', "cannot be converted to V"),
        (OPCUA + 'tags = [{ pattern = "V", source = "line-1", pot = 9 }]', "no pot '9'"),
        (OPCUA + GAS + OPCUA + GAS, "there twice"),
        (MQTT, "subscribes to nothing"),
        (MQTT + 'readings = ["a/#/b"]', "one whole level"),
        (MQTT + 'topics = [{ pattern = "d", source = "diesel", time = false }]', "a time of its own"),
        (MQTT + 'readings = ["a"]\nca_certificate = "ca.pem"', "mqtts://"),
        ('[[folder]]\nid = "drop"\npath = "."\nmapping = "dahs"', "is no [[mapping]]"),
    ],
)
def test_a_mistake_is_named_with_its_remedy_and_no_secret(toml, complaint):
    with pytest.raises((PlantError, PotlineError)) as error:
        check_connectors(plant_with(toml), Path("plant.toml"))
    assert complaint in str(error.value)
    assert "s3cret" not in str(error.value)


def test_what_this_machine_lacks_is_a_warning(tmp_path):
    toml = OPCUA + GAS + 'user = "me"\npassword = "${NOT_SET_ANYWHERE}"\n[[folder]]\nid = "drop"\npath = "drop"'
    assert check_connectors(plant_with(toml), tmp_path / "plant.toml") == [
        "[[opcua]] 'scada': password: NOT_SET_ANYWHERE is not set in the environment",
        "[[opcua]] 'scada': the connection is not encrypted, so its password may be read on the network",
        f"[[folder]] 'drop': path: {tmp_path}/drop is not a folder",
    ]


def test_a_tag_list_shows_what_is_without_a_tag_and_what_has_two():
    rules = '{ pattern = "V{pot}", source = "line-1" }, { pattern = "Cems.{field}", source = "stack" }'
    plant = plant_with(OPCUA + f'tags = [{rules}, {{ pattern = "G", source = "gas" }}]')
    lines = preview_list(plant.opcua[0], plant, ["V1", "V01", "V4", "Cems.CO2", "Steam"])
    assert [line.text for line in lines if line.trouble] == [
        "no tag fits the pattern 'G'",
        "line-1: no volts tag for 2 of its pots: 2 to 3",
        "stack: no tag for flow",
        "'V1' and 'V01' are both line-1 volts, pot 1: narrow the pattern",
        "'V4' is left out: 'line-1' has no pot '4': its pots are '1' to '3'",
    ]


def test_with_no_connector_no_spool_is_made(tmp_path):
    with connecting(SimpleNamespace(plant=plant_with("")), tmp_path / "plant.toml", tmp_path / "spool"):
        assert not list(tmp_path.iterdir())
