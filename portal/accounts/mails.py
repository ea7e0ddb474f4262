"""One function for each mail about an account."""

from portal.models import Account, MemberRequest
from portal.support.links import link_to
from portal.support.mail import queue_mail


def temporary_password(account: Account, password: str) -> None:
    queue_mail(
        account.email,
        "Your temporary password",
        "temporary_password",
        account=account,
        password=password,
        link=link_to("sign_in.login"),
    )


def address_already_known(account: Account) -> None:
    queue_mail(
        account.email,
        "You already have an account",
        "already_known",
        account=account,
        link=link_to("sign_in.login"),
        help_link=link_to("sign_in.resend" if account.must_change_password else "sign_in.forgot"),
    )


def no_such_account(email: str) -> None:
    link = link_to("signup.public")
    queue_mail(email, "No account has this address", "no_account", link=link)


def account_is_disabled(account: Account) -> None:
    queue_mail(account.email, "Your account is disabled", "disabled", account=account)


def password_is_in_directory(account: Account) -> None:
    link = link_to("sign_in.login")
    queue_mail(account.email, "Your password", "in_directory", account=account, link=link)


def reset_link(account: Account, token: str) -> None:
    link = link_to("sign_in.reset", token=token)
    queue_mail(account.email, "Choose a new password", "reset", account=account, link=link)


def password_changed(account: Account) -> None:
    link = link_to("sign_in.forgot")
    subject = "Your password was changed"
    queue_mail(account.email, subject, "password_changed", account=account, link=link)


def confirm_address(account: Account, token: str) -> None:
    link = link_to("account.confirm_email", token=token)
    subject = "Confirm your e-mail address"
    queue_mail(account.unconfirmed_email, subject, "confirm_address", account=account, link=link)


def address_changed(account: Account, old_email: str | None) -> None:
    queue_mail(old_email, "Your e-mail address was changed", "address_changed", account=account)


def member_request_waits(administrator: Account, request: MemberRequest) -> None:
    queue_mail(
        administrator.email,
        f"{request.name} asks for a member account",
        "member_request",
        request=request,
        link=link_to("member_requests.review", request_id=request.id),
    )


def member_request_refused(request: MemberRequest, reason: str) -> None:
    subject = "Your request for a member account"
    queue_mail(request.email, subject, "member_request_refused", reason=reason)


def now_a_member(account: Account) -> None:
    link = link_to("sign_in.login")
    queue_mail(account.email, "You are now a member", "now_a_member", account=account, link=link)


def security_changed(account: Account, what: str) -> None:
    link = link_to("security.index")
    queue_mail(account.email, what, "security_changed", account=account, what=what, link=link)
