"""Indexes that keep the administrators' lists as quick with many accounts as with few."""

from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    for table, *columns in (
        ("accounts", "is_disabled", "username_key"),
        ("accounts", "last_sign_in_at", "username_key"),
        ("accounts", "type", "last_sign_in_at", "is_disabled"),
        ("memberships", "group_id", "expires_at"),
    ):
        op.create_index(f"ix_{table}_{'_'.join(columns)}", table, columns)
