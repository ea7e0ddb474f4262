"""Files, studies, data sets and analysis trees."""

import sqlalchemy as sa
from alembic import op

from portal.support import columns

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "dataset_versions",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("resource_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("description", columns.LongText, nullable=False),
        sa.Column("sha256", columns.ExactText(64), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("rows", sa.Integer(), nullable=False),
        sa.Column("conditions", columns.JsonText(), nullable=False),
        sa.Column("allocation_path", columns.ExactText(100), nullable=True),
        sa.Column("published_at", columns.Instant(), nullable=False),
        sa.ForeignKeyConstraint(
            ["allocation_path"], ["allocations.path"], name="fk_dataset_versions_allocation_path"
        ),
        sa.ForeignKeyConstraint(
            ["resource_id"],
            ["resources.id"],
            name="fk_dataset_versions_resource_id",
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("id", name="pk_dataset_versions"),
        sa.UniqueConstraint("resource_id", "number", name="uq_dataset_versions_resource_id_number"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_dataset_versions_allocation_path", "dataset_versions", ["allocation_path"])

    op.create_table(
        "files",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("group_id", sa.Integer(), nullable=True),
        sa.Column("allocation_path", columns.ExactText(100), nullable=False),
        sa.Column("stored_name", columns.ExactText(255), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.Column("is_table", sa.Boolean(), nullable=False),
        sa.Column("contents", columns.JsonText(), nullable=False),
        sa.Column("conditions", columns.JsonText(), nullable=False),
        sa.Column("origin", columns.JsonText(), nullable=False),
        sa.ForeignKeyConstraint(
            ["allocation_path"], ["allocations.path"], name="fk_files_allocation_path"
        ),
        sa.ForeignKeyConstraint(
            ["group_id"], ["account_groups.id"], name="fk_files_group_id", ondelete="SET NULL"
        ),
        sa.ForeignKeyConstraint(["id"], ["resources.id"], name="fk_files_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_files"),
    )
    op.create_index("ix_files_allocation_path", "files", ["allocation_path"])
    op.create_index("ix_files_group_id", "files", ["group_id"])

    op.create_table(
        "studies",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("owner_id", sa.Integer(), nullable=False),
        sa.Column("pi_id", sa.Integer(), nullable=True),
        sa.Column("name", columns.ExactText(100), nullable=False),
        sa.Column("description", columns.LongText, nullable=False),
        sa.Column("conditions", columns.JsonText(), nullable=False),
        sa.Column("table_id", sa.Integer(), nullable=True),
        sa.Column("created_at", columns.Instant(), nullable=False),
        sa.ForeignKeyConstraint(
            ["owner_id"], ["accounts.id"], name="fk_studies_owner_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["pi_id"], ["accounts.id"], name="fk_studies_pi_id", ondelete="SET NULL"
        ),
        sa.ForeignKeyConstraint(
            ["table_id"], ["files.id"], name="fk_studies_table_id", ondelete="SET NULL"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_studies"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_studies_owner_id", "studies", ["owner_id"])
    op.create_index("ix_studies_pi_id", "studies", ["pi_id"])
    op.create_index("ix_studies_table_id", "studies", ["table_id"])

    op.create_table(
        "trees",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("owner_id", sa.Integer(), nullable=False),
        sa.Column("name", columns.ExactText(100), nullable=False),
        sa.Column("table_id", sa.Integer(), nullable=True),
        sa.Column("conditions", columns.JsonText(), nullable=False),
        sa.Column("created_at", columns.Instant(), nullable=False),
        sa.ForeignKeyConstraint(
            ["owner_id"], ["accounts.id"], name="fk_trees_owner_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["table_id"], ["files.id"], name="fk_trees_table_id", ondelete="SET NULL"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_trees"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_trees_owner_id", "trees", ["owner_id"])
    op.create_index("ix_trees_table_id", "trees", ["table_id"])

    op.create_table(
        "study_orders",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("study_id", sa.Integer(), nullable=False),
        sa.Column(
            "state",
            sa.Enum(
                "requested",
                "approved",
                "completed",
                "refused",
                name="orderstate",
                native_enum=False,
                length=40,
            ),
            nullable=False,
        ),
        sa.Column("number", columns.ExactText(40), nullable=True),
        sa.Column("note", columns.LongText, nullable=False),
        sa.Column("reason", columns.LongText, nullable=False),
        sa.Column("requested_at", columns.Instant(), nullable=False),
        sa.Column("changed_at", columns.Instant(), nullable=False),
        sa.ForeignKeyConstraint(
            ["study_id"], ["studies.id"], name="fk_study_orders_study_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_study_orders"),
        sa.UniqueConstraint("number", name="uq_study_orders_number"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_study_orders_state", "study_orders", ["state"])
    op.create_index("ix_study_orders_study_id", "study_orders", ["study_id"])

    op.create_table(
        "tree_nodes",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("tree_id", sa.Integer(), nullable=False),
        sa.Column("parent_id", sa.Integer(), nullable=True),
        sa.Column("step", columns.ExactText(40), nullable=False),
        sa.Column("parameters", columns.JsonText(), nullable=False),
        sa.Column(
            "state",
            sa.Enum(
                "new",
                "waiting",
                "submitted",
                "finished",
                "failed",
                name="nodestate",
                native_enum=False,
                length=40,
            ),
            nullable=False,
        ),
        sa.Column("job_id", sa.Integer(), nullable=True),
        sa.Column("log", columns.LongText, nullable=False),
        sa.Column("failure", columns.LongText, nullable=False),
        sa.ForeignKeyConstraint(
            ["job_id"], ["jobs.id"], name="fk_tree_nodes_job_id", ondelete="SET NULL"
        ),
        sa.ForeignKeyConstraint(
            ["parent_id"], ["tree_nodes.id"], name="fk_tree_nodes_parent_id", ondelete="SET NULL"
        ),
        sa.ForeignKeyConstraint(
            ["tree_id"], ["trees.id"], name="fk_tree_nodes_tree_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_tree_nodes"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_tree_nodes_job_id", "tree_nodes", ["job_id"])
    op.create_index("ix_tree_nodes_parent_id", "tree_nodes", ["parent_id"])
    op.create_index("ix_tree_nodes_state", "tree_nodes", ["state"])
    op.create_index("ix_tree_nodes_tree_id", "tree_nodes", ["tree_id"])

    op.create_table(
        "node_results",
        sa.Column("file_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("node_id", sa.Integer(), nullable=False),
        sa.Column("output", columns.ExactText(60), nullable=False),
        sa.ForeignKeyConstraint(
            ["file_id"], ["files.id"], name="fk_node_results_file_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["node_id"], ["tree_nodes.id"], name="fk_node_results_node_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("file_id", name="pk_node_results"),
    )
    op.create_index("ix_node_results_node_id", "node_results", ["node_id"])

    for kind in ("file", "dataset"):
        op.execute(sa.table("kinds", sa.column("key")).insert().values(key=kind))
    for kind, key, description in (
        ("file", "read", "Download, preview, extract from and analyse the file."),
        ("file", "write", "Rename or delete the file, and set its conditions."),
        ("dataset", "read", "Extract from the data set."),
    ):
        right = {"kind": kind, "key": key, "name": key.capitalize(), "description": description}
        op.execute(sa.table("rights", *map(sa.column, right)).insert().values(right))

    _give_resources_owners()


def _give_resources_owners() -> None:
    connection = op.get_bind()
    # SQLite rebuilds the table, and would forget the ids of the resources that were deleted last.
    counter = "SELECT seq FROM sqlite_sequence WHERE name = 'resources'"
    last_id = connection.scalar(sa.text(counter)) if connection.dialect.name == "sqlite" else None
    with op.batch_alter_table("resources", table_kwargs={"sqlite_autoincrement": True}) as batch_op:
        batch_op.add_column(sa.Column("owner_id", sa.Integer(), nullable=True))
        batch_op.create_index("ix_resources_owner_id", ["owner_id"])
        batch_op.create_foreign_key(
            "fk_resources_owner_id", "accounts", ["owner_id"], ["id"], ondelete="SET NULL"
        )

    if last_id:
        op.execute("DELETE FROM sqlite_sequence WHERE name = 'resources'")
        connection.execute(
            sa.text("INSERT INTO sqlite_sequence VALUES ('resources', :id)"), {"id": last_id}
        )
