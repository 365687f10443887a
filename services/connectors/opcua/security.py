"""Certificates, and opening a session. The server is trusted only if it proves that it holds the one named."""

import asyncio
import logging
import os
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import cert_gen, security_policies
from asyncua.ua.uaerrors._base import UaError, UaStatusCodeError
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID

from services.connectors.base import password_of, read_named, secret
from services.errors import PotlineError, Unavailable
from streams.plant.connectors import OpcUa

VALID_DAYS = 5 * 365
_MODES = {"encrypt": ua.MessageSecurityMode.SignAndEncrypt, "sign": ua.MessageSecurityMode.Sign}
_REMEDIES = {
    ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid"): "check user and password",
    ("BadCertificateUntrusted", "BadSecurityChecksFailed"): "have the server trust the file named by certificate",
}

# It logs each request, and a traceback for each failure that is reported here in a line.
logging.getLogger("asyncua").setLevel(logging.CRITICAL)


def thumbprint(certificate: x509.Certificate) -> str:
    """OPC UA servers show the SHA-1."""
    return certificate.fingerprint(hashes.SHA1()).hex().upper()


def _certificate(home: Path, key: str, name: str) -> x509.Certificate:
    content = read_named(home, key, name)
    try:
        pem = b"-----BEGIN" in content
        return x509.load_pem_x509_certificate(content) if pem else x509.load_der_x509_certificate(content)
    except ValueError:
        raise PotlineError(f"{key}: {home / name} is not a certificate, in DER or PEM") from None


class Credentials:
    """Read again for each session, so that a renewed certificate needs no restart."""

    def __init__(self, server: OpcUa, home: Path) -> None:
        self.password = password_of(server, home)
        if server.security == "none":
            return
        self.own = _certificate(home, "certificate", str(server.certificate))
        self.trusted = _certificate(home, "server_certificate", str(server.server_certificate))
        content = read_named(home, "private_key", str(server.private_key))
        phrase = secret("private_key_password", server.private_key_password)
        load = serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
        try:
            key = load(content, phrase.encode() if phrase else None)
        except (ValueError, TypeError):
            raise PotlineError("private_key is not a key in DER or PEM, or private_key_password is wrong") from None
        if key.public_key() != self.own.public_key():
            raise PotlineError("private_key is not the key of certificate")
        self.key = key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption())
        try:
            names = self.own.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
            self.uri: str = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        except (x509.ExtensionNotFound, IndexError):
            raise PotlineError("certificate has no application URI, which OPC UA requires") from None


def _client(server: OpcUa) -> Client:
    parts = urlsplit(server.url)
    url = server.url if parts.port else parts._replace(netloc=f"{parts.netloc}:4840").geturl()
    client = Client(url, timeout=server.timeout_s, watchdog_intervall=server.timeout_s)
    client.name = client.description = "Potline"
    client.application_uri, client.product_uri = f"urn:{socket.gethostname()}:potline", "urn:potline"
    client.session_timeout = round(max(60, 3 * server.timeout_s) * 1000)
    return client


@contextmanager
def _explained(server: OpcUa) -> Iterator[None]:
    try:
        yield
    except UaStatusCodeError as error:
        name = ua.StatusCode(error.code).name
        remedy = next((f": {remedy}" for names, remedy in _REMEDIES.items() if name in names), "")
        raise Unavailable(f"{server.url} answered {name}{remedy}") from None
    except TimeoutError:
        raise Unavailable(f"{server.url} did not answer within {server.timeout_s:g} s") from None
    except (OSError, UaError) as error:
        raise Unavailable(f"{server.url} cannot be reached: {error}") from None


async def _presented(server: OpcUa) -> bytes:
    """The certificate that the server shows to anyone, perhaps followed by its issuers'. It proves nothing."""
    endpoints = await _client(server).connect_and_get_server_endpoints()
    policy = getattr(security_policies, f"SecurityPolicy{server.policy}").URI
    for endpoint in endpoints:
        if (endpoint.SecurityMode, endpoint.SecurityPolicyUri) == (_MODES[server.security], policy):
            return bytes(endpoint.ServerCertificate or b"")
    offered = sorted({f"{e.SecurityMode.name} with {str(e.SecurityPolicyUri).rpartition('#')[2]}" for e in endpoints})
    raise PotlineError(f"{server.url} does not {server.security} with {server.policy}: it offers {'; '.join(offered)}")


async def _secure(client: Client, server: OpcUa, credentials: Credentials) -> None:
    trusted = credentials.trusted.public_bytes(Encoding.DER)
    if not (await _presented(server)).startswith(trusted):
        raise PotlineError(
            f"{server.url} shows another certificate than server_certificate: if the server's was renewed, "
            "`potline connect --certificates` fetches it for you to check"
        )
    if credentials.trusted.not_valid_after_utc < datetime.now(UTC):
        raise PotlineError(f"the server's certificate expired on {credentials.trusted.not_valid_after_utc:%F}")
    client.application_uri = credentials.uri
    await client.set_security(
        getattr(security_policies, f"SecurityPolicy{server.policy}"),
        credentials.own.public_bytes(Encoding.DER),
        credentials.key,
        server_certificate=trusted,
        mode=_MODES[server.security],
    )


@asynccontextmanager
async def session(server: OpcUa, home: Path) -> AsyncIterator[Client]:
    client, credentials = _client(server), Credentials(server, home)
    if server.user:
        client.set_user(server.user)
        client.set_password(credentials.password or "")
    with _explained(server):
        try:
            if server.security != "none":
                await _secure(client, server, credentials)
            await client.connect()
            yield client
        finally:
            with suppress(Exception):
                await asyncio.wait_for(client.disconnect(), 1)
            client.disconnect_socket()


def make_certificate(certificate: Path, private_key: Path, uri: str, phrase: str | None = None) -> None:
    """A self-signed certificate for an OPC UA application on this machine. No file is overwritten."""
    key, host = cert_gen.generate_private_key(), socket.gethostname()
    names = [x509.UniformResourceIdentifier(uri), x509.DNSName(host)]
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    made = cert_gen.generate_self_signed_app_certificate(key, f"Potline on {host}"[:64], {}, names, uses, VALID_DAYS)
    lock = serialization.BestAvailableEncryption(phrase.encode()) if phrase else NoEncryption()
    for path in (certificate, private_key):
        path.parent.mkdir(parents=True, exist_ok=True)
    with os.fdopen(os.open(private_key, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, lock))
    with certificate.open("xb") as file:
        file.write(made.public_bytes(Encoding.PEM if certificate.suffix == ".pem" else Encoding.DER))


def prepare_certificates(server: OpcUa, home: Path) -> Iterator[str]:
    """Makes the client's if there is none, and fetches the server's under a name that is not yet trusted."""
    own, trusted = home / str(server.certificate), home / str(server.server_certificate)
    try:
        if not own.exists():
            phrase = secret("private_key_password", server.private_key_password)
            make_certificate(own, home / str(server.private_key), f"urn:{socket.gethostname()}:potline", phrase)
        mine = _certificate(home, "certificate", str(server.certificate))
        yield f"Potline's certificate is {own}, thumbprint {thumbprint(mine)}. Have the server trust it."
        with _explained(server):
            chain = asyncio.run(_presented(server))
        # A DER certificate starts with a tag, 0x82, and two bytes of length.
        shown = x509.load_der_x509_certificate(chain[: 4 + int.from_bytes(chain[2:4])])
        if trusted.exists() and _certificate(home, "server_certificate", str(server.server_certificate)) == shown:
            yield f"The server shows the certificate in {trusted}."
            return
        offered = trusted.with_name(f"{trusted.name}.untrusted")
        offered.parent.mkdir(parents=True, exist_ok=True)
        offered.write_bytes(shown.public_bytes(Encoding.DER))
    except OSError as error:
        raise PotlineError(f"{error.filename} cannot be written: {error.strerror}") from None
    except ValueError:
        raise PotlineError(f"{server.url} shows no certificate that can be read") from None
    yield f"The server's certificate is {offered}, thumbprint {thumbprint(shown)}."
    yield f"If the server's own console shows that thumbprint, rename the file to {trusted.name}."
