"""`method="subdomain"`: the paper's four checks, on the one search loop."""

from bnb.analysis.nesting import found_separators
from bnb.methods import Subdomain
from bnb.rules.subdomain import SeparatorCheck, plain_checks
from bnb.run.contract import Run
from bnb.search.loop import Search
from bnb.strategy import defaults


def start_subdomain(method: Subdomain, run: Run) -> Search:
    """The search, with a separator check if the options and the graph allow one."""
    problem, source = run.problem, method.separators
    if source == "auto":
        source = "found" if run.marked is None else "marked"
    if source == "marked" and run.marked is None:
        raise ValueError(
            'separators="marked" needs f to mark a value with intervalad.separator; '
            'separators="found" needs no marks'
        )
    rules, structure = plain_checks(problem, method.descents), ""
    if source != "none":
        candidates = run.marked if source == "marked" else found_separators(problem)
        assert candidates is not None
        limits = defaults.DEEPEST_SEPARATION, defaults.SUBDOMAIN_WORK
        check = SeparatorCheck(problem, candidates, method.descents, *limits)
        rules += [check] if check.layers else []
        structure = f"{source} separators: {sum(len(cut) for cut, _ in check.layers)}"
    search = Search(run, rules)
    search.structure = structure
    search.most_children = 1  # one split at a time, so that counts of boxes compare the options
    return search
