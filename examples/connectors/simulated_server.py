"""A simulated OPC UA server, on this machine only, with the tags of tags.txt and values from Potline's simulator.

It signs and encrypts, and lets any client in. An anode effect starts 15 s after it does.
"""

import argparse
import asyncio
import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from asyncua import Server, ua
from cryptography import x509

from services.connectors.opcua.security import make_certificate, thumbprint
from services.simulator import Smelter
from streams.calendar import Span
from streams.plant.file import load_plant

HERE = Path(__file__).parent
URI = "urn:potline:simulated-server"
STATES = {"out": 0, "starting": 2}


def tag_values(reading: dict[str, Any]) -> Iterator[tuple[str, float | str | None]]:
    """As a control system might hold them: volts in mV, current in A, and states as numbers."""
    match reading["type"]:
        case "pot_scan":
            yield "Line1.Current", reading["current_ka"] * 1000
            for pot, volts in enumerate(reading["volts"], 1):
                yield f"Line1.Pot{pot:03}.Voltage", None if volts is None else round(volts * 1000)
        case "pot_status":
            yield f"Line1.Pot{int(reading['pot']):03}.State", STATES.get(reading["status"], 1)
        case "stack_reading":
            yield "Boiler.Cems.CO2", reading.get("co2")
            yield "Boiler.Cems.Flow", reading.get("flow")
            yield "Boiler.Cems.Status", reading.get("status", "ok")
        case "meter_reading" if reading["source"] == "boiler-gas":
            yield "Boiler.GasTotal", reading.get("value")


def data_value(value: float | str | None, time: datetime) -> ua.DataValue:
    if value is None:
        return ua.DataValue(None, ua.StatusCode(ua.StatusCodes.BadSensorFailure), time)
    return ua.DataValue(ua.Variant(value if isinstance(value, str) else float(value)), SourceTimestamp=time)


async def serve(port: int) -> None:
    certificate, key = HERE / "certificates/simulated-server.der", HERE / "certificates/simulated-server-key.pem"
    if not certificate.exists():
        make_certificate(certificate, key, URI)
    server = Server()
    await server.init()
    await server.set_application_uri(URI)
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
    await server.load_certificate(certificate)
    await server.load_private_key(key)
    index, sent = (
        await server.register_namespace("urn:potline:simulated-plant"),
        datetime.now(UTC).replace(microsecond=0),
    )
    for tag in (HERE / "tags.txt").read_text().split():
        first = "ok" if tag.endswith("Status") else 1.0
        node = await server.nodes.objects.add_variable(ua.NodeId(tag, index), f"{index}:{tag}", first)
        await node.write_value(data_value(first if tag.endswith("State") else None, sent))

    smelter = Smelter(load_plant(HERE / "plant.toml"), showcase_from=sent)
    async with server:
        shown = thumbprint(x509.load_der_x509_certificate(certificate.read_bytes()))
        print(f"Simulated server at opc.tcp://127.0.0.1:{server.bserver.port}, thumbprint {shown}", flush=True)
        while True:
            now = datetime.now(UTC) + timedelta(microseconds=1)
            for message in smelter.readings(Span(sent, now), live=True):
                reading = json.loads(message.payload)
                for tag, value in tag_values(reading):
                    time = datetime.fromisoformat(reading["time"])
                    await server.write_attribute_value(ua.NodeId(tag, index), data_value(value, time))
            sent = now
            await asyncio.sleep(1 - datetime.now(UTC).microsecond / 1e6)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=4840, help="0 takes any that is free")
    with suppress(KeyboardInterrupt):
        asyncio.run(serve(parser.parse_args().port))
