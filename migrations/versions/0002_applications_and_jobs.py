"""Applications, jobs and disk quotas."""

import sqlalchemy as sa
from alembic import op

from portal.support import columns

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "applications",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", columns.ExactText(40), nullable=False),
        sa.Column("name_key", columns.ExactText(40), nullable=False),
        sa.Column(
            "auth_type",
            sa.Enum("UMBRELLA", "DIRECT", name="authtype", native_enum=False, length=40),
            nullable=False,
        ),
        sa.Column("owner_id", sa.Integer(), nullable=True),
        sa.Column("auth_user_id", sa.Integer(), nullable=True),
        sa.Column("is_approved", sa.Boolean(), nullable=False),
        sa.Column("is_paused", sa.Boolean(), nullable=False),
        sa.Column("is_blocked", sa.Boolean(), nullable=False),
        sa.Column("is_deleted", sa.Boolean(), nullable=False),
        sa.Column("quota_bytes", sa.BigInteger(), nullable=True),
        sa.Column("created_at", columns.Instant(), nullable=False),
        sa.Column("long_name", columns.ExactText(255), nullable=False),
        sa.Column("first_name", columns.ExactText(100), nullable=False),
        sa.Column("last_name", columns.ExactText(100), nullable=False),
        sa.Column("email", columns.ExactText(200), nullable=False),
        sa.Column("institution", columns.ExactText(255), nullable=False),
        sa.Column("street_address", columns.ExactText(255), nullable=False),
        sa.Column("city", columns.ExactText(100), nullable=False),
        sa.Column("state", columns.ExactText(50), nullable=False),
        sa.Column("country", columns.ExactText(50), nullable=False),
        sa.Column("mail_code", columns.ExactText(10), nullable=False),
        sa.Column("zip_code", columns.ExactText(10), nullable=False),
        sa.Column("area_code", columns.ExactText(10), nullable=False),
        sa.Column("phone", columns.ExactText(20), nullable=False),
        sa.Column("website", columns.ExactText(255), nullable=False),
        sa.Column("comment", columns.ExactText(255), nullable=False),
        sa.ForeignKeyConstraint(
            ["auth_user_id"],
            ["accounts.id"],
            name="fk_applications_auth_user_id",
            ondelete="SET NULL",
        ),
        sa.ForeignKeyConstraint(
            ["owner_id"], ["accounts.id"], name="fk_applications_owner_id", ondelete="SET NULL"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_applications"),
        sa.UniqueConstraint("name_key", name="uq_applications_name_key"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_applications_owner_id", "applications", ["owner_id"])

    op.create_table(
        "job_tallies",
        sa.Column("account_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("last_started_at", columns.Instant(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("cpu_seconds", sa.Double(), nullable=False),
        sa.ForeignKeyConstraint(
            ["account_id"], ["accounts.id"], name="fk_job_tallies_account_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("account_id", name="pk_job_tallies"),
    )
    op.create_table(
        "allocations",
        sa.Column("path", columns.ExactText(100), nullable=False),
        sa.Column("account_id", sa.Integer(), nullable=True),
        sa.Column("application_id", sa.Integer(), nullable=True),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("ends_at", columns.Instant(), nullable=True),
        sa.ForeignKeyConstraint(
            ["account_id"], ["accounts.id"], name="fk_allocations_account_id", ondelete="SET NULL"
        ),
        sa.ForeignKeyConstraint(
            ["application_id"], ["applications.id"], name="fk_allocations_application_id"
        ),
        sa.PrimaryKeyConstraint("path", name="pk_allocations"),
    )
    op.create_index("ix_allocations_account_id", "allocations", ["account_id"])
    op.create_index("ix_allocations_application_id", "allocations", ["application_id"])
    op.create_index("ix_allocations_ends_at", "allocations", ["ends_at"])

    op.create_table(
        "application_days",
        sa.Column("application_id", sa.Integer(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("requests", sa.Integer(), nullable=False),
        sa.Column("refusals", sa.Integer(), nullable=False),
        sa.Column("jobs", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["application_id"],
            ["applications.id"],
            name="fk_application_days_application_id",
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("application_id", "day", name="pk_application_days"),
    )
    op.create_table(
        "application_keys",
        sa.Column("key_hash", columns.ExactText(64), nullable=False),
        sa.Column("application_id", sa.Integer(), nullable=False),
        sa.Column("ends_at", columns.Instant(), nullable=True),
        sa.ForeignKeyConstraint(
            ["application_id"],
            ["applications.id"],
            name="fk_application_keys_application_id",
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("key_hash", name="pk_application_keys"),
    )
    op.create_index("ix_application_keys_application_id", "application_keys", ["application_id"])

    op.create_table(
        "jobs",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("handle", columns.ExactText(80), nullable=False),
        sa.Column("account_id", sa.Integer(), nullable=False),
        sa.Column("allocation_path", columns.ExactText(100), nullable=False),
        sa.Column("tool", columns.ExactText(60), nullable=False),
        sa.Column("command", columns.JsonText(), nullable=False),
        sa.Column("wall_seconds", sa.Integer(), nullable=True),
        sa.Column("client_job_id", columns.ExactText(200), nullable=True),
        sa.Column("client_metadata", columns.JsonText(), nullable=False),
        sa.Column("messages", columns.JsonText(), nullable=False),
        sa.Column(
            "state",
            sa.Enum(
                "queued",
                "running",
                "finished",
                "failed",
                name="jobstate",
                native_enum=False,
                length=40,
            ),
            nullable=False,
        ),
        sa.Column("run", sa.Integer(), nullable=False),
        sa.Column("lost_runs", sa.Integer(), nullable=False),
        sa.Column("lease_ends_at", columns.Instant(), nullable=True),
        sa.Column("cpu_seconds", sa.Double(), nullable=False),
        sa.Column("submitted_at", columns.Instant(), nullable=False),
        sa.ForeignKeyConstraint(
            ["account_id"], ["accounts.id"], name="fk_jobs_account_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["allocation_path"], ["allocations.path"], name="fk_jobs_allocation_path"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_jobs"),
        sa.UniqueConstraint("account_id", "client_job_id", name="uq_jobs_account_id_client_job_id"),
        sa.UniqueConstraint("handle", name="uq_jobs_handle"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_jobs_allocation_path", "jobs", ["allocation_path"])
    op.create_index("ix_jobs_state_account_id", "jobs", ["state", "account_id"])

    with op.batch_alter_table("accounts") as batch_op:
        batch_op.add_column(
            sa.Column("email_scope", sa.Integer(), server_default="0", nullable=False)
        )
        batch_op.add_column(sa.Column("application_id", sa.Integer(), nullable=True))
        batch_op.add_column(
            sa.Column("is_vouched", sa.Boolean(), server_default=sa.false(), nullable=False)
        )
        batch_op.add_column(sa.Column("quota_bytes", sa.BigInteger(), nullable=True))
        batch_op.drop_constraint("uq_accounts_email_key", type_="unique")
        batch_op.create_index(
            "ix_accounts_application_id_username_key", ["application_id", "username_key"]
        )
        batch_op.create_unique_constraint(
            "uq_accounts_email_key_email_scope", ["email_key", "email_scope"]
        )
        batch_op.create_foreign_key(
            "fk_accounts_application_id", "applications", ["application_id"], ["id"]
        )

    op.execute(sa.table("locks", sa.column("name")).insert().values(name="quotas"))
