"""When a session was last used."""

import sqlalchemy as sa
from alembic import op

from portal.support import columns

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("browser_sessions", sa.Column("last_used_at", columns.Instant(), nullable=True))
