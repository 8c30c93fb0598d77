"""Downloads, brokers and alerts over real TLS, on loopback with a certificate made for the test."""

import io
import ssl
import zipfile
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from mirror import Mirror, status

from trimtab.brokers import connection
from trimtab.schemas.errors import DataError, SourceUnavailable
from trimtab.schemas.settings.operations import AlertSettings
from trimtab.sources.feeds import download, publishers
from trimtab.sources.pull import returns_table
from trimtab.tasks import channels

FRENCH = "This file was created using CRSP.\n\n,Lo,Hi\n19260701,1.00,0.50\n19260702,-2.00,3.00\n"


def key_and_certificate():
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name, day = x509.Name.from_rfc4514_string("CN=mirror"), timedelta(1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False
        )
        .sign(key, hashes.SHA256())
    )
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    return key.private_bytes(pem, form, serialization.NoEncryption()) + certificate.public_bytes(
        pem
    )


class SecureMirror(Mirror):
    """It hangs up in the first `drops` handshakes."""

    def __init__(self, context):
        super().__init__()
        self.context, self.drops, self.handshakes = context, 0, 0
        self.url = self.url.replace("http:", "https:")

    def get_request(self):
        line, address = super().get_request()
        self.handshakes += 1
        if self.handshakes <= self.drops:
            with line:
                line.recv(1 << 16)
            raise OSError
        return self.context.wrap_socket(line, server_side=True), address


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """Stands in for French's own host, and is trusted."""
    pem = tmp_path / "mirror.pem"
    pem.write_bytes(key_and_certificate())
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)
    server = SecureMirror(context)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("two.csv", FRENCH)
    server.french("two", archive.getvalue())
    base, urls = server.url, publishers.french_urls
    monkeypatch.setattr(publishers, "french_urls", lambda official, _: urls(official, base))
    server.serve("/x", "[1]")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(pem))
    monkeypatch.setenv("SSL_CERT_FILE", str(pem))
    monkeypatch.setenv("BEAT", f"{base}/x")
    for module, name in ((download, "WAITS"), (connection, "WAITS"), (channels, "PAUSES_SECONDS")):
        monkeypatch.setattr(module, name, (0, 0))
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, "127.0.0.1")
    with server:
        yield server


def test_a_data_set_comes_over_https_as_decimal_returns(mirror):
    table = returns_table(None, "two")
    assert table.to_dict("list") == {"Lo": [0.01, -0.02], "Hi": [0.005, 0.03]}
    assert table.index.strftime("%Y%m%d").tolist() == ["19260701", "19260702"]


def heartbeat(url):
    [delivery] = channels.ping(AlertSettings(heartbeat_env="BEAT"))
    if delivery.fault:
        raise DataError(delivery.fault)


CLIENTS = {
    "download": lambda url: download.download([f"{url}/x"], "x"),
    "feed": lambda url: download.download_json(f"{url}/x", "x", {"Key": "k"}, "key_env"),
    "broker": lambda url: connection.Connection("It", url, [], {}).ask("GET", "/x"),
    "alert": heartbeat,
}


@pytest.mark.parametrize("client", CLIENTS)
def test_a_dropped_handshake_is_tried_again_and_blames_no_certificate(mirror, client):
    mirror.drops = 2
    CLIENTS[client](mirror.url)
    assert len(mirror.requests) == 1
    mirror.drops = 99
    with pytest.raises(DataError, match=r"broke off|hung up"):
        CLIENTS[client](mirror.url)


@pytest.mark.parametrize("client", CLIENTS)
@pytest.mark.parametrize("trusted", [key_and_certificate(), b"no certificate", None])
def test_an_untrusted_certificate_is_refused_at_once(mirror, tmp_path, client, trusted):
    pem = tmp_path / "mirror.pem"
    pem.write_bytes(trusted) if trusted else pem.unlink()
    with pytest.raises(DataError, match=r"REQUESTS_CA_BUNDLE|SSL_CERT_FILE"):
        CLIENTS[client](mirror.url)
    assert not mirror.requests and mirror.handshakes <= 1


def test_a_redirect_to_plain_http_is_not_followed(mirror):
    with Mirror() as plain:
        mirror.outage = status(302, {"Location": f"{plain.url}/two_CSV.zip"})
        with pytest.raises(SourceUnavailable, match="plain HTTP"):
            returns_table(None, "two")
    assert not plain.requests
