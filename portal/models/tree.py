from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from enum import StrEnum

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from portal.extensions import Model
from portal.models.account import Account
from portal.models.file import File
from portal.models.job import Job
from portal.support.columns import NEVER_REUSE_IDS, ExactText, Instant, JsonText, LongText, one_of
from portal.support.times import now


class Tree(Model):
    """An analysis: steps that start from one table."""

    __tablename__ = "trees"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    owner_id: Mapped[int] = mapped_column(ForeignKey("accounts.id", ondelete="CASCADE"), index=True)
    name: Mapped[str] = mapped_column(ExactText(100))
    table_id: Mapped[int | None] = mapped_column(
        ForeignKey("files.id", ondelete="SET NULL"), index=True
    )
    # The table's, as they were when the steps ran.
    conditions: Mapped[dict[str, str]] = mapped_column(JsonText, deferred=True)
    created_at: Mapped[datetime] = mapped_column(Instant, default=now)

    owner: Mapped[Account] = relationship()
    table: Mapped[File | None] = relationship()
    nodes: Mapped[list[Node]] = relationship(order_by="Node.id", viewonly=True)

    def children_of(self, parent: Node | None) -> list[Node]:
        return [node for node in self.nodes if node.parent_id == (parent.id if parent else None)]

    def below(self, parent: Node | None) -> Iterator[Node]:
        """Each before its own children."""
        for child in self.children_of(parent):
            yield child
            yield from self.below(child)


class NodeState(StrEnum):
    NEW = "new"
    # For its parent, or for room in the queue.
    WAITING = "waiting"
    SUBMITTED = "submitted"
    FINISHED = "finished"
    FAILED = "failed"


class Node(Model):
    """One step of a tree."""

    __tablename__ = "tree_nodes"
    __table_args__ = NEVER_REUSE_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    tree_id: Mapped[int] = mapped_column(ForeignKey("trees.id", ondelete="CASCADE"), index=True)
    # No cascade, which MySQL follows only 15 deep.
    parent_id: Mapped[int | None] = mapped_column(
        ForeignKey("tree_nodes.id", ondelete="SET NULL"), index=True
    )
    step: Mapped[str] = mapped_column(ExactText(40))
    parameters: Mapped[dict[str, str]] = mapped_column(JsonText)
    state: Mapped[NodeState] = mapped_column(one_of(NodeState), default=NodeState.NEW, index=True)
    # Only while it is submitted.
    job_id: Mapped[int | None] = mapped_column(
        ForeignKey("jobs.id", ondelete="SET NULL"), index=True
    )
    log: Mapped[str] = mapped_column(LongText, default="")
    failure: Mapped[str] = mapped_column(LongText, default="")

    tree: Mapped[Tree] = relationship()
    parent: Mapped[Node | None] = relationship(remote_side=id)
    job: Mapped[Job | None] = relationship()
    results: Mapped[list[NodeResult]] = relationship(order_by="NodeResult.file_id", viewonly=True)

    @property
    def is_under_way(self) -> bool:
        return self.state in (NodeState.WAITING, NodeState.SUBMITTED)

    def lineage(self) -> Iterator[Node]:
        """Itself, its parent, and so on."""
        yield self
        if self.parent:
            yield from self.parent.lineage()


class NodeResult(Model):
    __tablename__ = "node_results"

    file_id: Mapped[int] = mapped_column(
        ForeignKey("files.id", ondelete="CASCADE"), primary_key=True, autoincrement=False
    )
    node_id: Mapped[int] = mapped_column(
        ForeignKey("tree_nodes.id", ondelete="CASCADE"), index=True
    )
    # As the step wrote it, whatever the file is called now.
    output: Mapped[str] = mapped_column(ExactText(60))

    file: Mapped[File] = relationship(lazy="joined", innerjoin=True)
