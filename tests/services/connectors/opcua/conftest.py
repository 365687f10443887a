"""A real asyncua server in a thread, whose clock the test can set."""

import asyncio
import threading
from datetime import UTC, datetime

import pytest
from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_subscription import InternalSubscription

from services.connectors.opcua.security import make_certificate
from tests.broker import free_port


class Users:
    def get_user(self, iserver, username=None, password=None, certificate=None):
        return User(role=UserRole.User) if (username, password) in ((None, None), ("reader", "s3cret-word")) else None


class Scada:
    """`now` is in Unix seconds, or None for the real time. `reported` says that a tag's value was published."""

    def __init__(self, folder):
        self.url, self.now, self.reported = f"opc.tcp://127.0.0.1:{free_port()}", None, False
        self.certificate, self.key = folder / "server.der", folder / "server.pem"
        make_certificate(self.certificate, self.key, "urn:test:scada")
        self.loop, self.server, self.nodes = asyncio.new_event_loop(), None, {}
        self.thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self.thread.start()
        self.do(self._make())

    def do(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result(120)

    async def _make(self):
        self.server = server = Server(user_manager=Users())
        await server.init()
        await server.set_application_uri("urn:test:scada")
        server.set_endpoint(self.url)
        policies = ua.SecurityPolicyType
        server.set_security_policy(
            [policies.NoSecurity, policies.Basic256Sha256_SignAndEncrypt, policies.Aes128Sha256RsaOaep_Sign]
        )
        await server.load_certificate(self.certificate)
        await server.load_private_key(self.key)
        self.index = await server.register_namespace("urn:test:plant")
        server.disable_clock()
        await server.start()

    def write(self, values, at=None, status=ua.StatusCodes.Good, advance=False):
        """A tag is made when it is first written. With `advance`, the server's clock comes to `at` too."""

        async def write():
            stamp = datetime.fromtimestamp(at, UTC) if at else datetime.now(UTC)
            for tag, value in values.items():
                if tag not in self.nodes:
                    node = ua.NodeId(tag, self.index)
                    self.nodes[tag] = await self.server.nodes.objects.add_variable(node, f"2:{tag}", 0.0)
                code = ua.StatusCode(ua.StatusCodes.BadSensorFailure if value is None else status)
                data = ua.DataValue(ua.Variant(float(value or 0)), code, stamp)
                await self.server.write_attribute_value(self.nodes[tag].nodeid, data)
            self.now = at if advance else self.now

        self.do(write())

    async def end(self):
        await self.server.stop()
        for task in (others := asyncio.all_tasks() - {asyncio.current_task()}):
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)

    def hang(self):
        """It keeps its connections and answers nothing, until the event that is returned is set."""
        resume = threading.Event()
        self.loop.call_soon_threadsafe(resume.wait, 60)
        return resume


@pytest.fixture(scope="module")
def module_scada(tmp_path_factory):
    scada = Scada(tmp_path_factory.mktemp("scada"))
    yield scada
    scada.do(scada.end())
    scada.loop.call_soon_threadsafe(scada.loop.stop)
    scada.thread.join()
    scada.loop.close()


@pytest.fixture
def scada(module_scada, monkeypatch):
    publication = InternalSubscription._pop_publish_result

    def dated(subscription):
        result = publication(subscription)
        if module_scada.now is not None:
            result.NotificationMessage.PublishTime = datetime.fromtimestamp(module_scada.now, UTC)
        for notification in result.NotificationMessage.NotificationData or ():
            module_scada.reported |= any(item.ClientHandle for item in getattr(notification, "MonitoredItems", ()))
        return result

    monkeypatch.setattr(InternalSubscription, "_pop_publish_result", dated)
    module_scada.now = None
    return module_scada
