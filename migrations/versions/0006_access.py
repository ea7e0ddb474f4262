"""Requests for access, reminders, custom kinds, service tokens and the second factor."""

import sqlalchemy as sa
from alembic import op

from portal.support import columns

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "service_tokens",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", columns.ExactText(60), nullable=False),
        sa.Column("token_hash", columns.ExactText(64), nullable=False),
        sa.Column("scopes", columns.ExactText(100), nullable=False),
        sa.Column("created_at", columns.Instant(), nullable=False),
        sa.Column("expires_at", columns.Instant(), nullable=True),
        sa.Column("last_used_at", columns.Instant(), nullable=True),
        sa.PrimaryKeyConstraint("id", name="pk_service_tokens"),
        sa.UniqueConstraint("name", name="uq_service_tokens_name"),
        sa.UniqueConstraint("token_hash", name="uq_service_tokens_token_hash"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "device_passwords",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("account_id", sa.Integer(), nullable=False),
        sa.Column("name", columns.ExactText(100), nullable=False),
        sa.Column("password_hash", columns.ExactText(64), nullable=False),
        sa.Column("encrypted_password", columns.LongText, nullable=True),
        sa.Column("created_at", columns.Instant(), nullable=False),
        sa.Column("last_used_at", columns.Instant(), nullable=True),
        sa.ForeignKeyConstraint(
            ["account_id"],
            ["accounts.id"],
            name="fk_device_passwords_account_id",
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name="pk_device_passwords"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_device_passwords_account_id", "device_passwords", ["account_id"])

    op.create_table(
        "access_requests",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("account_id", sa.Integer(), nullable=False),
        sa.Column("resource_id", sa.Integer(), nullable=False),
        sa.Column("right_id", sa.Integer(), nullable=False),
        sa.Column("reason", columns.LongText, nullable=False),
        sa.Column("created_at", columns.Instant(), nullable=False),
        sa.ForeignKeyConstraint(
            ["account_id"],
            ["accounts.id"],
            name="fk_access_requests_account_id",
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["resource_id"],
            ["resources.id"],
            name="fk_access_requests_resource_id",
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["right_id"], ["rights.id"], name="fk_access_requests_right_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_access_requests"),
        sa.UniqueConstraint(
            "account_id",
            "resource_id",
            "right_id",
            name="uq_access_requests_account_id_resource_id_right_id",
        ),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_access_requests_resource_id", "access_requests", ["resource_id"])

    op.add_column("accounts", sa.Column("encrypted_factor", columns.LongText, nullable=True))
    op.add_column("accounts", sa.Column("factor_step", sa.BigInteger(), nullable=True))
    op.add_column("accounts", sa.Column("recovery_hashes", columns.LongText, nullable=True))

    op.add_column(
        "browser_sessions",
        sa.Column("address", columns.ExactText(64), server_default="", nullable=False),
    )
    op.add_column(
        "browser_sessions",
        sa.Column("browser", columns.ExactText(100), server_default="", nullable=False),
    )

    op.add_column("grants", sa.Column("reminded_of", columns.Instant(), nullable=True))
    op.create_index("ix_grants_expires_at", "grants", ["expires_at"])

    op.add_column(
        "kinds", sa.Column("is_custom", sa.Boolean(), server_default=sa.false(), nullable=False)
    )

    op.add_column("memberships", sa.Column("reminded_of", columns.Instant(), nullable=True))
    op.add_column("memberships", sa.Column("grantor_id", sa.Integer(), nullable=True))
    op.add_column("memberships", sa.Column("grantor", columns.ExactText(254), nullable=True))
    op.create_index("ix_memberships_expires_at", "memberships", ["expires_at"])

    op.add_column(
        "resources",
        sa.Column("is_requestable", sa.Boolean(), server_default=sa.false(), nullable=False),
    )
