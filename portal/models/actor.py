"""Who an operation is done by."""

from dataclasses import dataclass

from portal.models.account import Account
from portal.support.errors import NotAllowed


@dataclass(frozen=True)
class Operator:
    """Has the machine itself in hand, and so may do what an administrator may."""

    username: str
    id: None = None
    is_public = False
    is_staff = True
    is_administrator = True


Actor = Account | Operator

# No username has brackets, so the audit log cannot mistake these for a person.
COMMAND_LINE = Operator("(command line)")
SCHEDULER = Operator("(scheduler)")
DIRECTORY = Operator("(directory)")


def require_member(actor: Actor) -> None:
    if actor.is_public:
        raise NotAllowed("Only a member of the facility can do this.")


def require_curator(actor: Actor) -> None:
    if not actor.is_staff:
        raise NotAllowed("Only a curator or an administrator can do this.")


def require_administrator(actor: Actor) -> None:
    if not actor.is_administrator:
        raise NotAllowed("Only an administrator can do this.")
