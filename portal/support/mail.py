"""The outbox. Mail is queued in the transaction that causes it, and sent by the worker."""

import logging
import secrets
import smtplib
import ssl
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime, timedelta
from email import policy
from email.utils import parseaddr

from flask import Flask, current_app
from flask_mail import Connection, Message
from sqlalchemy import delete, select, update
from sqlalchemy.orm import Mapped, mapped_column

from portal.config import settings
from portal.extensions import Model, db, mailer
from portal.support import crypto, queue
from portal.support.columns import NEVER_REUSE_IDS, ExactText, Instant, LongText
from portal.support.times import now

log = logging.getLogger(__name__)

TIMEOUT_SECONDS = 15
# After this long, a message that a worker took and did not finish is another worker's to send.
LEASE = timedelta(minutes=2)
LONGEST_PAUSE_SECONDS = 120
KEEP_FAILED = timedelta(days=30)


class QueuedMail(Model):
    """A message that has not been sent. Its row goes once it has."""

    __tablename__ = "outbox"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    message_id: Mapped[str] = mapped_column(ExactText(32), default=lambda: secrets.token_hex(16))
    recipient: Mapped[str] = mapped_column(ExactText(254))
    subject: Mapped[str] = mapped_column(ExactText(500))
    encrypted_body: Mapped[str] = mapped_column(LongText)
    queued_at: Mapped[datetime] = mapped_column(Instant, default=now)
    attempts: Mapped[int] = mapped_column(default=0)
    # None once the server has refused it for good.
    send_at: Mapped[datetime | None] = mapped_column(Instant, default=now, index=True)
    last_error: Mapped[str] = mapped_column(ExactText(500), default="")


class Undeliverable(Exception):
    """Trying again will not help."""


class OutgoingMessage(Message):
    def as_bytes(self) -> bytes:
        # Folding an encoded subject a second time loses some of its spaces.
        return self._message().as_bytes(policy=policy.SMTP.clone(refold_source="none"))


class SmtpConnection(Connection):
    """Flask-Mail's connection, with the timeout and the certificate check that it lacks."""

    def configure_host(self) -> smtplib.SMTP:
        config = settings()
        address = (config.mail_server or "", config.mail_port)
        host: smtplib.SMTP
        if config.mail_use_ssl:
            context = ssl.create_default_context()
            host = smtplib.SMTP_SSL(*address, timeout=TIMEOUT_SECONDS, context=context)
        else:
            host = smtplib.SMTP(*address, timeout=TIMEOUT_SECONDS)
        try:
            if config.mail_use_tls:
                host.starttls(context=ssl.create_default_context())
            if config.mail_username and config.mail_password:
                host.login(config.mail_username, config.mail_password)
        except OSError:
            host.close()
            raise
        return host

    def __exit__(self, *_: object) -> None:
        # The server has the message by now. A failed goodbye must not send it again.
        if self.host:
            with suppress(OSError):
                self.host.quit()
            self.host.close()


def init_app(app: Flask) -> None:
    values = asdict(app.extensions["settings"])
    app.config.update({k.upper(): v for k, v in values.items() if k.startswith("mail_")})
    app.config["MAIL_SUPPRESS_SEND"] = False
    mailer.init_app(app)
    queue.schedule(app, send_due_mail, every_seconds=2)
    queue.schedule(app, forget_failed_mail, every_seconds=3600)


def connect() -> SmtpConnection:
    return SmtpConnection(current_app.extensions["mail"])


def queue_mail(recipient: str | None, subject: str, template: str, **context: object) -> None:
    """Queue `templates/mail/<template>.txt`. Someone with no address gets nothing."""
    if not recipient:
        return
    body = current_app.jinja_env.get_template(f"mail/{template}.txt").render(context)
    subject = " ".join(f"{settings().site_name}: {subject}".split())[:500]
    encrypted = crypto.encrypt("mail", body.strip() + "\n")
    db.session.add(QueuedMail(recipient=recipient, subject=subject, encrypted_body=encrypted))
    queue.run_after_commit(send_due_mail)


def send_due_mail() -> None:
    while mail := _claim_next():
        try:
            _deliver(mail)
        except Undeliverable as error:
            _note_failure(mail, error, None)
        except OSError as error:
            pause = min(2 ** min(mail.attempts, 10), LONGEST_PAUSE_SECONDS)
            _note_failure(mail, error, now() + timedelta(seconds=pause))
            return
        else:
            db.session.execute(delete(QueuedMail).where(QueuedMail.id == mail.id))
            db.session.commit()


def _claim_next() -> QueuedMail | None:
    while True:
        is_due = QueuedMail.send_at <= now()
        due = select(QueuedMail.id).where(is_due).order_by(QueuedMail.send_at).limit(1)
        if (mail_id := db.session.scalar(due)) is None:
            return None
        claim = (
            update(QueuedMail)
            .where(QueuedMail.id == mail_id, is_due)
            .values(send_at=now() + LEASE, attempts=QueuedMail.attempts + 1)
        )
        is_ours = db.session.connection().execute(claim).rowcount == 1
        mail = db.session.get(QueuedMail, mail_id, populate_existing=True) if is_ours else None
        db.session.commit()
        if mail:
            return mail


def _deliver(mail: QueuedMail) -> None:
    body = crypto.decrypt("mail", mail.encrypted_body)
    if body is None:
        raise Undeliverable("It was queued under another secret key.")
    message = OutgoingMessage(
        mail.subject, [mail.recipient], body, extra_headers={"Auto-Submitted": "auto-generated"}
    )
    # The same on every attempt, so that a mailbox can drop a repeat.
    domain = parseaddr(settings().mail_default_sender)[1].rpartition("@")[2]
    message.msgId = f"<{mail.message_id}@{domain}>"
    if not settings().mail_server:
        _write_to_file(mail, message)
        return
    try:
        with connect() as connection:
            connection.send(message)
    except smtplib.SMTPRecipientsRefused as error:
        code, reply = next(iter(error.recipients.values()))
        if code >= 500:
            raise Undeliverable(f"{code} {reply.decode(errors='replace')}") from error
        raise


def _write_to_file(mail: QueuedMail, message: Message) -> None:
    folder = settings().instance / "mail"
    folder.mkdir(mode=0o700, exist_ok=True)
    path = folder / f"{mail.queued_at:%Y%m%d-%H%M%S}-{mail.id:06}.eml"
    draft = path.with_suffix(".part")
    draft.write_bytes(message.as_bytes())
    draft.replace(path)
    log.info("No mail server is set, so the mail to %s is in %s", mail.recipient, path)


def _note_failure(mail: QueuedMail, error: Exception, retry_at: datetime | None) -> None:
    cause = " ".join(str(error).replace("\0", "").split())[:500] or type(error).__name__
    log.warning("Mail to %s was not sent: %s", mail.recipient, cause)
    note = update(QueuedMail).where(QueuedMail.id == mail.id)
    db.session.execute(note.values(send_at=retry_at, last_error=cause))
    db.session.commit()


def forget_failed_mail() -> None:
    is_old = QueuedMail.queued_at < now() - KEEP_FAILED
    db.session.execute(delete(QueuedMail).where(QueuedMail.send_at.is_(None), is_old))
