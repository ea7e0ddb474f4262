"""Who may change a resource's grants."""

from portal.models import Actor, require_administrator, require_curator

# Curators look after these too. All other kinds are the administrators' alone.
CURATED_KINDS = frozenset({"sample"})


def require_steward(actor: Actor, kind: str) -> None:
    (require_curator if kind in CURATED_KINDS else require_administrator)(actor)
