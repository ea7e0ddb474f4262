"""Token applications and samples."""

import sqlalchemy as sa
from alembic import op

from portal.support import columns

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "issuers",
        sa.Column("application_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("iss", columns.ExactText(255), nullable=False),
        sa.Column("algorithm", columns.ExactText(10), nullable=False),
        sa.Column("key", columns.LongText, nullable=False),
        sa.Column("weakness", columns.ExactText(255), nullable=False),
        sa.Column("username_claim", columns.ExactText(255), nullable=False),
        sa.Column("audience", columns.ExactText(255), nullable=False),
        sa.Column("origins", columns.JsonText(), nullable=False),
        sa.Column("added_by_id", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(
            ["added_by_id"], ["applications.id"], name="fk_issuers_added_by_id"
        ),
        sa.ForeignKeyConstraint(
            ["application_id"],
            ["applications.id"],
            name="fk_issuers_application_id",
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("application_id", name="pk_issuers"),
        sa.UniqueConstraint("iss", name="uq_issuers_iss"),
    )
    op.create_table(
        "samples",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("filename", columns.ExactText(1000), nullable=False),
        sa.Column("project", columns.ExactText(255), nullable=False),
        sa.Column("hash", columns.ExactText(255), nullable=False),
        sa.Column("description", columns.ExactText(1000), nullable=False),
        sa.Column("is_on_disk", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["id"], ["resources.id"], name="fk_samples_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_samples"),
    )
    op.create_table(
        "sample_openings",
        sa.Column("sample_id", sa.Integer(), nullable=False),
        sa.Column("application_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["application_id"],
            ["applications.id"],
            name="fk_sample_openings_application_id",
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["sample_id"], ["samples.id"], name="fk_sample_openings_sample_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("sample_id", "application_id", name="pk_sample_openings"),
    )
    op.create_index("ix_sample_openings_application_id", "sample_openings", ["application_id"])
    op.add_column(
        "accounts",
        sa.Column("is_application_admin", sa.Boolean(), server_default=sa.false(), nullable=False),
    )
    op.add_column(
        "resources", sa.Column("is_active", sa.Boolean(), server_default=sa.true(), nullable=False)
    )

    op.execute(sa.table("kinds", sa.column("key")).insert().values(key="sample"))
    read = {"kind": "sample", "key": "read", "name": "Read", "description": "Read the BAM file."}
    op.execute(sa.table("rights", *map(sa.column, read)).insert().values(read))
