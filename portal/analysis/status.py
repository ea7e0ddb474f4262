"""How a step stands, in the words of its page."""

import re
from typing import NamedTuple

from portal.jobs.downloads import log_of
from portal.jobs.folders import JobFolder
from portal.models import JobState, Node, NodeState

LOG_BYTES = 4096
_STAGE = re.compile(r"^\[(\d+)/(\d+)\] (.*)$", re.MULTILINE)


class Status(NamedTuple):
    # new, queued, running, finished or failed.
    state: str
    words: str = ""
    log: str = ""
    # From 0 to 1, while it runs.
    progress: float = 0


def status_of(node: Node) -> Status:
    if node.state is NodeState.WAITING:
        is_fed = node.parent is None or node.parent.state is NodeState.FINISHED
        return Status("queued", "For its turn." if is_fed else "For the step above.")
    if node.state is not NodeState.SUBMITTED:
        is_starved = node.state is NodeState.NEW and any(each.failure for each in node.lineage())
        return Status(
            node.state.value, "A step above has failed." if is_starved else node.failure, node.log
        )
    if node.job is None or node.job.state is JobState.QUEUED:
        return Status("queued", "For its turn.")
    log = log_of(JobFolder.of(node.job), "STDOUT", LOG_BYTES)
    *_, (number, of, words) = _STAGE.findall(log) or [("0", "1", "Starting")]
    return Status("running", words, log, int(number) / (int(of) + 1))
