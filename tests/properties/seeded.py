"""Hypothesis, with the same examples in every run."""

import os

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.internal.conjecture import providers
from hypothesis.internal.constants_ast import Constants

# It would mix in the literals of whichever of our modules earlier tests have imported.
providers._get_local_constants = Constants

seeded = settings(
    max_examples=max(25, int(os.environ.get("PORTAL_TEST_EXAMPLES", "0"))),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
EDITS = st.lists(
    st.tuples(
        st.integers(0, 10_000),
        st.integers(0, 3),
        st.binary(max_size=3) | st.sampled_from([bytes([each]) for each in b'"\\\n,;=<>-09 ']),
    ),
    min_size=1,
    max_size=4,
)


def damaged(content, edits):
    """`edits` are triples: a place, how many bytes go there, and what comes instead."""
    for place, length, instead in edits:
        place %= len(content) + 1
        content = content[:place] + instead + content[place + length :]
    return content
