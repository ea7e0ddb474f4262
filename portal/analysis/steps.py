"""What a tree knows of the four steps: their parameters, and what each hands to those below."""

from collections.abc import Iterable, Mapping

from portal.expression.conditions import names_of
from portal.files.operations import contents_of
from portal.jobs.tools import Tool, analysis_steps
from portal.models import File, Node, Tree
from portal.support.errors import Invalid, InvalidFields, NotFound
from portal.support.text import clean_paragraphs, shown

MAX_IDS_LENGTH = 30_000
# What a step does not make, it passes on from above.
_TABLES = {"NORMALIZE": "normalized.tsv", "FILTER": "filtered.tsv"}
_STATISTICS = {"DIFFERENTIAL": "differential.tsv", "FILTER": "statistics.tsv"}


def step_named(name: str) -> Tool:
    if name not in analysis_steps():
        raise NotFound(f"There is no step {shown(name)}.")
    return analysis_steps()[name]


def clean_parameters(
    tree: Tree, parent: Node | None, step: str, given: Mapping[str, str], below: Iterable[Node] = ()
) -> dict[str, str]:
    """Refuses with every bad one at once. FILTER's list of ids is kept among them."""
    values, faults = {}, {}
    for name, parameter in step_named(step).parameters.items():
        try:
            text = given.get(name, "").strip() or parameter.default
            if parameter.arguments(text):
                values[name] = text
        except Invalid as refusal:
            faults[name] = refusal.message
    if step == "FILTER":
        faults = _faults_of_filter(parent, values, given.get("ids", "")) | faults
    if step == "DIFFERENTIAL":
        faults |= _faults_of_comparison(tree, values)
    faults |= _faults_of_scale(parent, values, below)
    if faults:
        raise InvalidFields(faults)
    return values


def _faults_of_filter(parent: Node | None, values: dict[str, str], ids: str) -> dict[str, str]:
    try:
        if ids := clean_paragraphs(ids, "list of ids", MAX_IDS_LENGTH):
            values["ids"] = ids
    except Invalid as refusal:
        return {"ids": refusal.message}
    if values.keys() <= {"p_column"}:
        return {"top": "Say what to keep: fill in at least one of these."}
    tests = () if has_statistics(parent) else {"max_p", "min_log_fold_change"} & values.keys()
    return dict.fromkeys(tests, "This needs a comparison of two conditions above it.")


def _faults_of_comparison(tree: Tree, values: Mapping[str, str]) -> dict[str, str]:
    names = names_of(tree.table.conditions if tree.table else {})
    pair = {each: values.get(each) for each in ("condition_a", "condition_b")}
    if unknown := [each for each, name in pair.items() if name not in names]:
        return dict.fromkeys(unknown, "Choose one of the table's conditions.")
    if pair["condition_a"] == pair["condition_b"]:
        return {"condition_b": "Choose two different conditions."}
    return {}


def _faults_of_scale(
    parent: Node | None, values: Mapping[str, str], below: Iterable[Node]
) -> dict[str, str]:
    """A second log2 gives numbers that look right and are not."""
    if _takes_log2(values) and _gives_logarithms(parent):
        name, advice = ("log2", "Untick this") if "log2" in values else ("scale", "Choose log")
        return {name: f"A step above takes log2 already. {advice}."}
    if "log2" in values and (second := next((n for n in below if _takes_log2(n.parameters)), None)):
        advice = "Untick its log2" if "log2" in second.parameters else "Set its scale to log"
        title = shown(step_named(second.step).title)
        return {"log2": f"The step {title} below takes log2 already. {advice} first."}
    return {}


def _takes_log2(parameters: Mapping[str, str]) -> bool:
    return "log2" in parameters or parameters.get("scale") == "linear"


def _gives_logarithms(node: Node | None) -> bool:
    """DIFFERENTIAL does not count, as it hands its input on unchanged."""
    return node is not None and any("log2" in each.parameters for each in node.lineage())


def has_statistics(parent: Node | None) -> bool:
    return parent is not None and any(each.step == "DIFFERENTIAL" for each in parent.lineage())


def suggested_parameters(table: File, parent: Node | None, step: str) -> dict[str, str]:
    is_linear = contents_of(table).is_linear and not _gives_logarithms(parent)
    pair = dict(zip(("condition_a", "condition_b"), names_of(table.conditions), strict=False))
    defaults = {name: each.default for name, each in step_named(step).parameters.items()}
    return defaults | {
        "NORMALIZE": {"log2": str(is_linear).lower()},
        "DIFFERENTIAL": {**pair, "scale": "linear" if is_linear else "log"},
        "FILTER": {"top": "50"},
    }.get(step, {})


def inputs_of(node: Node) -> dict[str, File | None]:
    """The files that it reads, by the tool's names for them. None for one that has been deleted."""
    above = list(node.lineage())[1:]
    maker = next((each for each in above if each.step in _TABLES), None)
    inputs = {"infile": _output(maker, _TABLES[maker.step]) if maker else node.tree.table}
    if node.step == "FILTER" and has_statistics(node.parent):
        maker = next(each for each in above if each.step in _STATISTICS)
        inputs["statistics"] = _output(maker, _STATISTICS[maker.step])
    return inputs


def _output(node: Node, name: str) -> File | None:
    return next((each.file for each in node.results if each.output == name), None)


def lacks_its_output(node: Node) -> bool:
    """Of a finished step: whether a file has been deleted that the steps below it would read."""
    names = [_TABLES[node.step]] if node.step in _TABLES else []
    if node.step in _STATISTICS and has_statistics(node):
        names.append(_STATISTICS[node.step])
    return any(_output(node, name) is None for name in names)


def is_analysable(step: str, output: str) -> bool:
    return _TABLES.get(step) == output


def in_brief(step: str, parameters: Mapping[str, str]) -> str:
    """Such as `log2, quantile`."""
    if step == "DIFFERENTIAL":
        return "{condition_b} against {condition_a}, {scale} scale".format_map(parameters)
    phrases = {
        "log2": "log2",
        "method": "no normalisation" if parameters.get("method") == "none" else "{method}",
        "max_p": "{p_column} ≤ {max_p}",
        "min_log_fold_change": "log fold change ≥ {min_log_fold_change}",
        "top": "top {top}",
        "ids": "a list of ids",
        "distance": "{distance}",
        "linkage": "{linkage} linkage",
    }
    return ", ".join(
        text.format_map(parameters) for name, text in phrases.items() if name in parameters
    )
