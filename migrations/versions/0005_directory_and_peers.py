"""People and groups from a directory, the data sets of peers, and exchanged ODK rows."""

import sqlalchemy as sa
from alembic import op

from portal.support import columns

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "peers",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", columns.ExactText(40), nullable=False),
        sa.Column("url", columns.ExactText(500), nullable=False),
        sa.Column("synced_at", columns.Instant(), nullable=True),
        sa.Column("fault", columns.ExactText(1000), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_peers"),
        sa.UniqueConstraint("name", name="uq_peers_name"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "directory_people",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("uid", columns.ExactText(64), nullable=False),
        sa.Column("dn_hash", columns.ExactText(64), nullable=False),
        sa.Column("username", columns.ExactText(254), nullable=False),
        sa.Column("full_name", columns.ExactText(255), nullable=False),
        sa.Column("is_gone", sa.Boolean(), nullable=False),
        sa.Column("was_disabled_by_sync", sa.Boolean(), nullable=False),
        sa.Column("noted_at", columns.Instant(), nullable=False),
        sa.Column("digests_end_at", columns.Instant(), nullable=True),
        sa.Column("password_stamp", columns.ExactText(64), nullable=False),
        sa.ForeignKeyConstraint(
            ["id"], ["principals.id"], name="fk_directory_people_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_directory_people"),
        sa.UniqueConstraint("uid", name="uq_directory_people_uid"),
    )
    op.create_table(
        "peer_fetches",
        sa.Column("version_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("fault", columns.ExactText(1000), nullable=False),
        sa.ForeignKeyConstraint(
            ["version_id"],
            ["dataset_versions.id"],
            name="fk_peer_fetches_version_id",
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("version_id", name="pk_peer_fetches"),
    )
    op.create_table(
        "odk_exchanged_rows",
        sa.Column("fingerprint", columns.ExactText(64), nullable=False),
        sa.PrimaryKeyConstraint("fingerprint", name="pk_odk_exchanged_rows"),
    )
    with op.batch_alter_table("account_groups") as batch_op:
        batch_op.add_column(sa.Column("directory_uid", columns.ExactText(64), nullable=True))
        batch_op.add_column(sa.Column("directory_name", columns.ExactText(255), nullable=True))
        batch_op.add_column(sa.Column("directory_dn_hash", columns.ExactText(64), nullable=True))
        batch_op.add_column(sa.Column("directory_seen_at", columns.Instant(), nullable=True))
        batch_op.create_unique_constraint("uq_account_groups_directory_uid", ["directory_uid"])

    with op.batch_alter_table("accounts") as batch_op:
        batch_op.add_column(
            sa.Column("is_from_directory", sa.Boolean(), server_default=sa.false(), nullable=False)
        )

    with op.batch_alter_table(
        "dataset_versions", table_kwargs={"sqlite_autoincrement": True}
    ) as batch_op:
        batch_op.add_column(sa.Column("peer_id", sa.Integer(), nullable=True))
        batch_op.add_column(
            sa.Column("is_listed", sa.Boolean(), server_default=sa.false(), nullable=False)
        )
        batch_op.create_index("ix_dataset_versions_peer_id", ["peer_id"])
        batch_op.create_foreign_key("fk_dataset_versions_peer_id", "peers", ["peer_id"], ["id"])
