"""A small plant whose names are awkward, served for tests."""

import html
import re
import threading
from contextlib import contextmanager
from datetime import timedelta

import uvicorn
from fastapi.testclient import TestClient

from services.store import access
from services.web.app import create_app
from services.web.server import address_of, listening
from tests.works import SITE, reading

LINE, LINE_NAME = "../a/b?c#\"d'&e=<f>", "<img src=x onerror=alert(1)> & Line"
POTS = ["1", "2", "<b>3</b>", "4/..", "5", "6"]

PLANT = (
    SITE
    + """budget_co2e_t = 8760

[[potline]]
id = "../a/b?c#\\"d'&e=<f>"
name = "<img src=x onerror=alert(1)> & Line"
pots = ["1", "2", "<b>3</b>", "4/..", "5", "6"]
technology = "CWPB"
coefficients = "ec-2004"
slope_cf4 = 0.14
slope_c2f6 = 0.018
current_ka = 400
current_efficiency_pct = 95
target_v = 4.2

[[potline]]
id = "logged"
pots = 4
technology = "VSS"
coefficients = "ec-2004"
feed = "events"
current_ka = 100
current_efficiency_pct = 90

[[stack]]
id = "stack"
gases = { CO2 = "%" }
flow_unit = "m3/h"
reference_c = 0
interval_s = 3600

[[meter]]
id = "gas"
fuel = "natural-gas"
kind = "register"
unit = "m3"

[[process]]
id = "bake"
kind = "anode-baking"

[[alert]]
kind = "long-anode-effect"
over_s = 20
"""
)

# A pot makes 8.0538 kg per kA-day × 400 kA × 0.95 = 3.060444 t a day. A minute of effect is the slope times that, and
# AR5 has CF4 at 6630 and C2F6 at 11100: 3.060444 × (0.14 × 6630 + 0.018 × 11100) = 3452 kg, so 30 s are 1726 kg.
KG_IN_30_S = "1,726"


def scans(start, seconds, volts=(4.2,) * 6):
    return [reading("pot_scan", LINE, start + timedelta(seconds=n), volts=list(volts)) for n in seconds]


IN_EFFECT = (4.2, 4.2, 30, 4.2, 4.2, 4.2)


def client_of(works, **options):
    return TestClient(create_app(works.ingest, **options), base_url="http://127.0.0.1", follow_redirects=False)


def token(works, name, role):
    secret = access.new_secret()
    with works.database.transaction() as db:
        access.add(db, name, role, secret, "tester")
    return secret


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def revoke(works, name):
    with works.database.transaction() as db:
        access.revoke(db, name, "tester")


def text_of(response):
    """What a reader sees, with plain spaces."""
    assert response.status_code < 500
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


def inputs_of(response):
    """The value of each named input."""
    tags = (dict(re.findall(r'(\w+)="([^"]*)"', tag)) for tag in re.findall(r"<input [^>]*>", response.text))
    return {tag["name"]: html.unescape(tag.get("value", "")) for tag in tags if "name" in tag}


@contextmanager
def served(works):
    """On a free port of loopback. Gives the address, and a way to stop early."""
    with listening("127.0.0.1", 0) as listener:
        server = uvicorn.Server(uvicorn.Config(create_app(works.ingest), log_config=None, access_log=False))
        thread = threading.Thread(target=server.run, args=([listener],))

        def stop():
            server.should_exit = True
            thread.join(60)

        thread.start()
        try:
            yield address_of(listener), stop
        finally:
            stop()
