"""The analysis steps. Each has a module, and beside it its declaration as a tool."""

STEPS = ("NORMALIZE", "DIFFERENTIAL", "FILTER", "CLUSTER")
# The first word of their commands. The worker puts its own Python in its place.
PROGRAM = "portal-step"
# The status with which a step ends when the last line of its standard error says why.
REFUSED = 65
PROVENANCE = "provenance.json"
