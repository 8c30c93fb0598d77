"""Downloads over real TLS, from a loopback server with a certificate made for the test."""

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

from trimtab.schemas.errors import SourceUnavailable
from trimtab.sources.feeds import publishers
from trimtab.sources.pull import returns_table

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


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """Stands in for French's own host, and is trusted."""
    pem = tmp_path / "mirror.pem"
    pem.write_bytes(key_and_certificate())
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(pem)
    server = Mirror()
    server.socket = context.wrap_socket(server.socket, server_side=True)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("two.csv", FRENCH)
    server.french("two", archive.getvalue())
    base, urls = server.url.replace("http:", "https:"), publishers.french_urls
    monkeypatch.setattr(publishers, "french_urls", lambda official, _: urls(official, base))
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(pem))
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, "127.0.0.1")
    with server:
        yield server


def test_a_data_set_comes_over_https_as_decimal_returns(mirror):
    table = returns_table(None, "two")
    assert table.to_dict("list") == {"Lo": [0.01, -0.02], "Hi": [0.005, 0.03]}
    assert table.index.strftime("%Y%m%d").tolist() == ["19260701", "19260702"]


def test_a_certificate_that_is_not_trusted_is_refused(mirror, monkeypatch):
    monkeypatch.delenv("REQUESTS_CA_BUNDLE")
    with pytest.raises(SourceUnavailable, match="certificate"):
        returns_table(None, "two")
    assert not mirror.requests


def test_a_redirect_to_plain_http_is_not_followed(mirror):
    with Mirror() as plain:
        mirror.outage = status(302, {"Location": f"{plain.url}/two_CSV.zip"})
        with pytest.raises(SourceUnavailable, match="plain HTTP"):
            returns_table(None, "two")
    assert not plain.requests
