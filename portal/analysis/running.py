"""The worker's part: turns steps that are ready into jobs, and ended jobs into results.

It goes by the rows alone, so it can run anywhere, twice at once, or after any crash.
"""

import io
import logging
import os
from collections.abc import Callable
from pathlib import Path

from sqlalchemy import Select, or_, select
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import aliased

from portal.analysis import results, steps
from portal.analysis.status import LOG_BYTES
from portal.expression.steps import PROVENANCE
from portal.expression.writer import write_conditions
from portal.extensions import db
from portal.files import operations as files
from portal.files import queries as file_queries
from portal.jobs import operations as jobs
from portal.jobs.downloads import log_of
from portal.jobs.folders import LOGS, JobFolder
from portal.jobs.orders import order_for
from portal.models import Account, File, Job, JobState, Node, NodeResult, NodeState, Tree
from portal.quotas import disk, uploads
from portal.quotas.disk import Holder
from portal.quotas.uploads import Upload
from portal.support.database import after_commit, exclusive
from portal.support.errors import Conflict, Refusal

log = logging.getLogger(__name__)


def advance_trees() -> None:
    has_ended = or_(Job.id.is_(None), Job.state.in_([JobState.FINISHED, JobState.FAILED]))
    ended = select(Node.id).outerjoin(Job).where(Node.state == NodeState.SUBMITTED, has_ended)
    for node_id in db.session.scalars(ended).all():
        _attempt(_collect, node_id, NodeState.SUBMITTED)
    full: set[int] = set()
    for node_id, owner_id in db.session.execute(_ready().add_columns(Tree.owner_id)).all():
        owner = None if owner_id in full else db.session.get(Account, owner_id)
        if owner and jobs.has_room_in_queue(owner):
            _attempt(_submit, node_id, NodeState.WAITING)
        else:
            full.add(owner_id)


def _ready() -> Select[int]:
    parent = aliased(Node)
    query = select(Node.id).join(Tree).outerjoin(parent, parent.id == Node.parent_id)
    is_fed = or_(Node.parent_id.is_(None), parent.state == NodeState.FINISHED)
    return query.where(Node.state == NodeState.WAITING, is_fed).order_by(Node.id)


def _is_fed(node: Node) -> bool:
    """Its parent may have finished while a step further up runs again."""
    return not any(each.is_under_way for each in node.lineage() if each is not node)


def _attempt(work: Callable[[int], None], node_id: int, state: NodeState) -> None:
    """One step's trouble must not hold up anyone else's."""
    try:
        work(node_id)
    except DBAPIError:
        raise
    except Exception as error:
        db.session.rollback()
        if not isinstance(error, Refusal):
            log.exception("Step %s could not be moved on.", node_id)
        cause = error.message if isinstance(error, Refusal) else "The portal had a fault."
        disk.take_turn()
        if (node := db.session.get(Node, node_id)) and node.state is state:
            _fail(node, cause)
    db.session.commit()


def _fail(node: Node, cause: str) -> None:
    """Its siblings run on. The steps below it wait no longer."""
    if job := node.job:
        node.log, node.job = _log_of(job), None
        jobs.delete_job(job.account_id, job.handle)
    node.state, node.failure = NodeState.FAILED, cause
    for below in node.tree.below(node):
        if below.state is NodeState.WAITING:
            below.state = NodeState.NEW


def _log_of(job: Job) -> str:
    return "\n".join(filter(None, (log_of(JobFolder.of(job), name, LOG_BYTES) for name in LOGS)))


def _readable_inputs(node: Node) -> dict[str, File]:
    """Asked at the start and at the end, and of the tree's table for every step below it."""
    owner, found = node.tree.owner, {}
    for name, file in {"table": node.tree.table, **steps.inputs_of(node)}.items():
        if file is None:
            what = "The table" if name == "table" else "A result of a step above"
            raise Conflict(f"{what} has been deleted.")
        file_queries.require(owner, file_queries.READ, file)
        found[name] = file
    del found["table"]
    return found


def _submit(node_id: int) -> None:
    node = db.session.get(Node, node_id)
    if node is None or not _is_fed(node):
        return
    tree = node.tree
    parameters, conditions, owner = dict(node.parameters), tree.conditions, tree.owner
    with uploads.reserving(Holder.of(owner), jobs.new_folder()) as upload:
        inputs = _written_inputs(upload, conditions, parameters.get("ids"))
        disk.take_turn()
        # Another worker may have taken it, or its owner changed it.
        node = db.session.scalar(select(Node).where(Node.id.in_(_ready()), Node.id == node_id))
        if node is None or not _is_fed(node) or not jobs.has_room_in_queue(owner):
            return
        if (node.parameters, tree.conditions, tree.owner) != (parameters, conditions, owner):
            return
        inputs |= {name: _link(upload, name, file) for name, file in _readable_inputs(node).items()}
        parameters.pop("ids", None)
        order = order_for(steps.step_named(node.step), parameters, inputs)
        order.metadata["clientJobName"] = f"{tree.name}: {order.tool.title}"
        node.job, node.state = jobs.enqueue(owner, order, upload), NodeState.SUBMITTED
        db.session.commit()


def _written_inputs(upload: Upload, conditions: dict[str, str], ids: str | None) -> dict[str, Path]:
    table = io.BytesIO()
    write_conditions(table, conditions)
    texts = {"conditions": table.getvalue(), **({"ids": ids.encode()} if ids else {})}
    return {name: upload.store(name, [text]) for name, text in texts.items()}


def _link(upload: Upload, name: str, file: File) -> Path:
    """A link counts against no quota. It is as deep as `inputs`, so that it can be moved there."""
    folder = upload.folder / "links"
    folder.mkdir(exist_ok=True)
    (folder / name).symlink_to(os.path.relpath(file.path, folder))
    return folder / name


@exclusive
def _collect(node_id: int) -> None:
    disk.take_turn()
    node = db.session.get(Node, node_id)
    if node is None or node.state is not NodeState.SUBMITTED or (node.job and not node.job.is_over):
        return
    job, owner = node.job, node.tree.owner
    if job is None or job.state is JobState.FAILED:
        _fail(node, job.history[-1][2] if job else "Its job was deleted.")
        return
    folder, allocation = JobFolder.of(job), job.allocation
    drafts = results.drafts_of(node, folder, _readable_inputs(node))
    node.log, node.job, node.state = _log_of(job), None, NodeState.FINISHED
    # The job's folder and its booking become those of the files, so no byte moves.
    db.session.delete(job)
    disk.resize(allocation, sum(draft.path.stat().st_size for draft in drafts))
    for draft in drafts:
        file = files.insert_file(owner, owner, allocation.path, draft)
        db.session.add(NodeResult(file_id=file.id, node_id=node.id, output=draft.path.name))
    after_commit(lambda: _tidy(folder))


def _tidy(folder: JobFolder) -> None:
    for each in (folder.inputs, folder.logs, folder.root / "links"):
        disk.remove_folder(each)
    (folder.work / PROVENANCE).unlink(missing_ok=True)
