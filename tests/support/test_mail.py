import datetime
import ipaddress
import ssl

import pytest
from aiosmtpd.smtp import AuthResult
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from portal.extensions import db
from portal.support.mail import queue_mail
from tests.harness.servers import all_at_once


def queue(portal, to="ann@example.org", subject="Hello"):
    with portal.inside():
        queue_mail(to, subject, "member_request_refused", reason="Grüße")


def test_signup_succeeds_while_the_server_is_down_and_the_mail_comes_later(portal, smtp, later):
    portal.configure(**smtp.settings)
    assert "Check your mail" in portal.sign_up("ann").text
    portal.mails()
    page = portal.browser("ada").get("/admin").follow("1 mail that could not be sent")
    assert "refused" in page.text
    smtp.start()
    later(seconds=3)
    portal.mails()
    [mail] = smtp.received
    assert portal.browser().sign_in("ann", mail.password).path == "/account/password"
    assert portal.rows()["outbox"] == []


def test_mail_of_a_transaction_that_is_undone_is_never_sent(portal):
    with portal.inside():
        queue_mail("ann@example.org", "Hello", "no_account", link="x")
        db.session.flush()
        db.session.rollback()
    assert portal.mails() == []


def test_refused_address_is_not_tried_again_and_holds_up_nobody(portal, smtp, later):
    portal.configure(**smtp.settings)
    smtp.unknown.add("gone@example.org")
    smtp.start()
    queue(portal, "gone@example.org")
    queue(portal)
    portal.mails()
    later(hours=1)
    portal.mails()
    assert [mail.to for mail in smtp.received] == ["ann@example.org"]
    [failed] = portal.rows()["outbox"]
    assert (failed["attempts"], failed["last_error"]) == (1, "550 no such mailbox")


def test_workers_at_once_send_each_mail_once(portal, smtp):
    portal.configure(**smtp.settings)
    smtp.start()
    addresses = [f"u{n:02}@example.org" for n in range(20)]
    for address in addresses:
        queue(portal, address)
    all_at_once([portal.mails] * 4)
    assert sorted(mail.to for mail in smtp.received) == addresses


@pytest.mark.parametrize("subject", ['R&D <draft> "2"', "Grüße 調査 " * 15 + "end", "a\r\nBcc: b"])
def test_subject_arrives_intact_on_one_line(portal, smtp, subject):
    portal.configure(**smtp.settings)
    smtp.start()
    queue(portal, subject=subject)
    portal.mails()
    [mail] = smtp.received
    assert mail.subject == "Research Portal: " + " ".join(subject.split())
    assert "Grüße" in mail.body


def self_signed(path):
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=test")
    today = datetime.datetime.now(datetime.UTC)
    day = datetime.timedelta(days=1)
    names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, today - day, today + day)
    pem = serialization.Encoding.PEM
    path.write_bytes(
        builder.add_extension(names, False).sign(key, hashes.SHA256()).public_bytes(pem)
        + key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return context


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_password_goes_only_to_a_server_whose_certificate_verifies(
    portal, smtp, later, tmp_path, monkeypatch
):
    logins = []

    def authenticate(server, session, envelope, mechanism, login):
        logins.append(tuple(login))
        return AuthResult(success=True)

    smtp.start(tls_context=self_signed(tmp_path / "cert.pem"), authenticator=authenticate)
    portal.configure(**smtp.settings, MAIL_USE_TLS=True, MAIL_USERNAME="me", MAIL_PASSWORD="pw")
    queue(portal)
    portal.mails()
    assert (logins, smtp.received) == ([], [])
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert.pem"))
    later(seconds=3)
    portal.mails()
    assert (logins, len(smtp.received)) == ([(b"me", b"pw")], 1)


@pytest.mark.one_database
def test_with_implicit_tls_mail_goes_only_to_a_server_whose_certificate_verifies(
    portal, smtp, later, tmp_path, monkeypatch
):
    smtp.start(ssl_context=self_signed(tmp_path / "cert.pem"))
    portal.configure(**smtp.settings, MAIL_USE_SSL=True)
    queue(portal)
    portal.mails()
    assert "CERTIFICATE_VERIFY_FAILED" in portal.rows()["outbox"][0]["last_error"]
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert.pem"))
    later(seconds=3)
    portal.mails()
    assert [mail.to for mail in smtp.received] == ["ann@example.org"]
