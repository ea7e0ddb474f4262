"""Who may change a resource's grants."""

from portal.models import Actor
from portal.support.errors import NotAllowed

# Curators look after these too. All other kinds are the administrators' alone.
CURATED_KINDS = frozenset({"sample"})


def require_steward(actor: Actor, kind: str) -> None:
    if kind in CURATED_KINDS:
        if not actor.is_staff:
            raise NotAllowed("Only a curator or an administrator can do this.")
    elif not actor.is_administrator:
        raise NotAllowed("Only an administrator can do this.")
