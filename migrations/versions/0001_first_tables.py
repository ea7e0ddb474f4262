"""Accounts, groups, forms, grants and the audit log."""

from datetime import UTC, datetime

import sqlalchemy as sa
from alembic import op

from portal.support import columns

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "audit_entries",
        sa.Column("id", columns.BigId, nullable=False),
        sa.Column("at", columns.Instant(), nullable=False),
        sa.Column("actor_id", sa.Integer(), nullable=True),
        sa.Column("actor", columns.ExactText(254), nullable=False),
        sa.Column("address", columns.ExactText(64), nullable=False),
        sa.Column("event", columns.ExactText(60), nullable=False),
        sa.Column("subject", columns.ExactText(400), nullable=False),
        sa.Column("principal_id", sa.Integer(), nullable=True),
        sa.Column("before_json", columns.LongText, nullable=False),
        sa.Column("after_json", columns.LongText, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_audit_entries"),
    )
    op.create_index("ix_audit_entries_actor_id_id", "audit_entries", ["actor_id", "id"])
    op.create_index("ix_audit_entries_event_id", "audit_entries", ["event", "id"])
    op.create_index("ix_audit_entries_principal_id_id", "audit_entries", ["principal_id", "id"])

    op.create_table(
        "counters",
        sa.Column("key", columns.ExactText(64), nullable=False),
        sa.Column("hits", sa.Integer(), nullable=False),
        sa.Column("ends_at", columns.Instant(), nullable=False),
        sa.PrimaryKeyConstraint("key", name="pk_counters"),
    )
    op.create_index("ix_counters_ends_at", "counters", ["ends_at"])

    op.create_table(
        "kinds",
        sa.Column("key", columns.ExactText(40), nullable=False),
        sa.PrimaryKeyConstraint("key", name="pk_kinds"),
    )
    op.create_table(
        "locks",
        sa.Column("name", columns.ExactText(40), nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_locks"),
    )
    op.create_table(
        "member_requests",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", columns.ExactText(100), nullable=False),
        sa.Column("email", columns.ExactText(254), nullable=False),
        sa.Column("email_key", columns.ExactText(254), nullable=False),
        sa.Column("institution", columns.ExactText(255), nullable=False),
        sa.Column("pi", columns.ExactText(200), nullable=False),
        sa.Column("reason", columns.LongText, nullable=False),
        sa.Column("created_at", columns.Instant(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_member_requests"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_member_requests_email_key", "member_requests", ["email_key"])

    op.create_table(
        "outbox",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("message_id", columns.ExactText(32), nullable=False),
        sa.Column("recipient", columns.ExactText(254), nullable=False),
        sa.Column("subject", columns.ExactText(500), nullable=False),
        sa.Column("encrypted_body", columns.LongText, nullable=False),
        sa.Column("queued_at", columns.Instant(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("send_at", columns.Instant(), nullable=True),
        sa.Column("last_error", columns.ExactText(500), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_outbox"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_outbox_send_at", "outbox", ["send_at"])

    op.create_table(
        "principals",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("key", columns.ExactText(700), nullable=False),
        sa.Column("name", columns.ExactText(700), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_principals"),
        sa.UniqueConstraint("key", name="uq_principals_key"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "settings",
        sa.Column("name", columns.ExactText(60), nullable=False),
        sa.Column("value", columns.ExactText(255), nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_settings"),
    )
    op.create_table(
        "account_groups",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("full_name", columns.ExactText(255), nullable=False),
        sa.Column("name_key", columns.ExactText(400), nullable=False),
        sa.Column("created_at", columns.Instant(), nullable=False),
        sa.ForeignKeyConstraint(
            ["id"], ["principals.id"], name="fk_account_groups_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_account_groups"),
        sa.UniqueConstraint("name_key", name="uq_account_groups_name_key"),
    )
    op.create_table(
        "accounts",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("username", columns.ExactText(254), nullable=False),
        sa.Column("username_key", columns.ExactText(254), nullable=False),
        sa.Column("email", columns.ExactText(254), nullable=True),
        sa.Column("email_key", columns.ExactText(300), nullable=True),
        sa.Column("unconfirmed_email", columns.ExactText(254), nullable=True),
        sa.Column(
            "type",
            sa.Enum(
                "public",
                "experiment_set_provider",
                "curator",
                "administrator",
                name="accounttype",
                native_enum=False,
                length=40,
            ),
            nullable=False,
        ),
        sa.Column("first_name", columns.ExactText(100), nullable=False),
        sa.Column("last_name", columns.ExactText(100), nullable=False),
        sa.Column("institution", columns.ExactText(255), nullable=False),
        sa.Column("pi_id", sa.Integer(), nullable=True),
        sa.Column("password_hash", columns.ExactText(255), nullable=True),
        sa.Column("password_deadline", columns.Instant(), nullable=True),
        sa.Column("encrypted_digests", columns.LongText, nullable=True),
        sa.Column("is_disabled", sa.Boolean(), nullable=False),
        sa.Column("created_at", columns.Instant(), nullable=False),
        sa.Column("last_sign_in_at", columns.Instant(), nullable=True),
        sa.Column("delete_at", columns.Instant(), nullable=True),
        sa.ForeignKeyConstraint(
            ["id"], ["principals.id"], name="fk_accounts_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["pi_id"], ["accounts.id"], name="fk_accounts_pi_id", ondelete="SET NULL"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_accounts"),
        sa.UniqueConstraint("email_key", name="uq_accounts_email_key"),
        sa.UniqueConstraint("username_key", name="uq_accounts_username_key"),
    )
    op.create_index("ix_accounts_created_at", "accounts", ["created_at"])
    op.create_index("ix_accounts_delete_at", "accounts", ["delete_at"])
    op.create_index("ix_accounts_last_sign_in_at", "accounts", ["last_sign_in_at"])
    op.create_index("ix_accounts_pi_id", "accounts", ["pi_id"])
    op.create_index("ix_accounts_type_username_key", "accounts", ["type", "username_key"])

    op.create_table(
        "resources",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("kind", columns.ExactText(40), nullable=False),
        sa.Column("key", columns.ExactText(255), nullable=False),
        sa.Column("title", columns.ExactText(255), nullable=False),
        sa.Column("created_at", columns.Instant(), nullable=False),
        sa.ForeignKeyConstraint(["kind"], ["kinds.key"], name="fk_resources_kind"),
        sa.PrimaryKeyConstraint("id", name="pk_resources"),
        sa.UniqueConstraint("kind", "key", name="uq_resources_kind_key"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "rights",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("kind", columns.ExactText(40), nullable=False),
        sa.Column("key", columns.ExactText(80), nullable=False),
        sa.Column("name", columns.ExactText(100), nullable=False),
        sa.Column("description", columns.ExactText(255), nullable=False),
        sa.ForeignKeyConstraint(["kind"], ["kinds.key"], name="fk_rights_kind", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_rights"),
        sa.UniqueConstraint("kind", "key", name="uq_rights_kind_key"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "browser_sessions",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("token_hash", columns.ExactText(64), nullable=False),
        sa.Column("account_id", sa.Integer(), nullable=False),
        sa.Column("ends_at", columns.Instant(), nullable=False),
        sa.ForeignKeyConstraint(
            ["account_id"],
            ["accounts.id"],
            name="fk_browser_sessions_account_id",
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name="pk_browser_sessions"),
        sa.UniqueConstraint("token_hash", name="uq_browser_sessions_token_hash"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_browser_sessions_account_id", "browser_sessions", ["account_id"])
    op.create_index("ix_browser_sessions_ends_at", "browser_sessions", ["ends_at"])

    op.create_table(
        "forms",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("url", columns.ExactText(1000), nullable=True),
        sa.Column("version", columns.ExactText(255), nullable=False),
        sa.Column("md5", columns.ExactText(32), nullable=False),
        sa.Column("description", columns.ExactText(1000), nullable=False),
        sa.Column("xml", columns.Document(), nullable=True),
        sa.ForeignKeyConstraint(["id"], ["resources.id"], name="fk_forms_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_forms"),
    )
    op.create_table(
        "grants",
        sa.Column("id", columns.BigId, nullable=False),
        sa.Column("public_id", columns.ExactText(80), nullable=False),
        sa.Column("resource_id", sa.Integer(), nullable=False),
        sa.Column("principal_id", sa.Integer(), nullable=False),
        sa.Column("right_id", sa.Integer(), nullable=False),
        sa.Column("expires_at", columns.Instant(), nullable=True),
        sa.Column("is_suspended", sa.Boolean(), nullable=False),
        sa.Column("granted_at", columns.Instant(), nullable=False),
        sa.Column("grantor_id", sa.Integer(), nullable=True),
        sa.Column("grantor", columns.ExactText(254), nullable=False),
        sa.ForeignKeyConstraint(
            ["principal_id"], ["principals.id"], name="fk_grants_principal_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["resource_id"], ["resources.id"], name="fk_grants_resource_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["right_id"], ["rights.id"], name="fk_grants_right_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_grants"),
        sa.UniqueConstraint("public_id", name="uq_grants_public_id"),
        sa.UniqueConstraint(
            "resource_id",
            "principal_id",
            "right_id",
            name="uq_grants_resource_id_principal_id_right_id",
        ),
    )
    op.create_index("ix_grants_principal_id_resource_id", "grants", ["principal_id", "resource_id"])

    op.create_table(
        "memberships",
        sa.Column("group_id", sa.Integer(), nullable=False),
        sa.Column("account_id", sa.Integer(), nullable=False),
        sa.Column("is_manager", sa.Boolean(), nullable=False),
        sa.Column("expires_at", columns.Instant(), nullable=True),
        sa.Column("created_at", columns.Instant(), nullable=False),
        sa.ForeignKeyConstraint(
            ["account_id"], ["accounts.id"], name="fk_memberships_account_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["group_id"], ["account_groups.id"], name="fk_memberships_group_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("group_id", "account_id", name="pk_memberships"),
    )
    op.create_index("ix_memberships_account_id", "memberships", ["account_id"])
    _add_built_in_rows()


def _add_built_in_rows() -> None:
    def insert(table: str, **values: object) -> None:
        op.execute(sa.table(table, *map(sa.column, values)).insert().values(values))

    insert("locks", name="identity")
    insert("kinds", key="form")
    for key, description in {
        "download": "Fetch the blank form.",
        "submit": "Upload a completed form.",
        "retrieve": "Read the data of completed forms.",
    }.items():
        insert("rights", kind="form", key=key, name=key.capitalize(), description=description)
    insert("principals", key="group:everyone", name="everyone")
    insert(
        "account_groups",
        id=sa.select(sa.table("principals", sa.column("id"))).scalar_subquery(),
        full_name="everyone",
        name_key="everyone",
        created_at=sa.literal(datetime.now(UTC), columns.Instant()),
    )
