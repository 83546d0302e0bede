"""Show that the tests can fail: plant one fault at a time in a copy, and see what catches it.

    python -m tests.hunt.faults [name ...]

The name `none` runs the quick suite on the code as it is.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

ROOT = next(folder for folder in Path(__file__).parents if (folder / "pyproject.toml").exists())
PACKAGES = ("intervalad", "bnb")
# In the order in which they run, so that most faults cost only seconds.
QUICK_SUITE = [
    "test_the_first_releases_wrong_proofs",
    "test_a_cover_cut_at_an_unproven_point_resumes_with_its_assumption",
    "test_all_minimizers_does_not_trust_a_cover_of_one",
    "test_minimisers_that_tie_survive_a_resumed_search_for_one",
    "test_a_near_miss_proves_nothing",
    "test_a_system_that_fails_by_a_hair_is_not_proven",
    "test_a_condition_is_no_variable",
    "test_a_model_of_any_primitive_holds_its_value",
    "test_a_model_of_a_recurrence_holds_its_value",
    "test_enclosures_hold_a_closed_form_and_are_tight_at_a_point",
    "test_what_cannot_be_proven_is_refused_by_name",
    "test_the_penalty_counts_as_a_value",
    "test_beyond_the_radius_a_polynomial_exceeds_its_limit",
    "test_the_cover_of_a_separated_problem_holds_each_minimiser",
    "test_no_rule_rounds_a_bound_up",
    "test_no_step_is_wrong_in_the_first_programs",
    "test_no_rule_goes_wrong_on_an_awkward_curve",
    "test_the_planes_of_the_terms_lie_below_the_sum",
    "test_no_rule_goes_wrong_by_itself",
    "test_cuts_of_two_arguments_hold",
    "test_cuts_of_a_curve_hold",
    "test_a_bound_across_jumps_holds",
    "test_bounds_hold_in_the_limit",
    "test_a_rule_keeps_value_and_domain",
    "test_no_rule_bounds_a_cover_above_the_minimum",
    "test_no_rule_loses_the_minimum",
    "test_no_rule_cuts_off_a_planted_minimiser",
    "test_no_step_is_wrong_and_each_is_reached",
]


class Fault(NamedTuple):
    """`old` occurs once in the packages. `is_rounding`: the fault errs in the last place only."""

    old: str
    new: str
    is_rounding: bool = False


FAULTS = {
    "contraction-cutoff": Fault("= -np.inf, batch.cutoff", "= -np.inf, batch.cutoff - 1e-6"),
    "monotonicity-level": Fault("level[box] < CONTINUOUS or not uncon", "not uncon"),
    "monotonicity-faces": Fault("strict and inside and bounded", "strict and bounded"),
    "monotonicity-integers": Fault(">= LIPSCHITZ and not integer[i]", ">= LIPSCHITZ"),
    "mean-value-level": Fault("sweep.level >= CONTINUOUS, batch.sample(", "True, batch.sample("),
    "linear-form-rounding": Fault("add_down(bound, least[i])", "add_up(bound, least[i])", True),
    "taylor-level": Fault("on_box.level >= SMOOTH, at_centre.value.lo", "True, at_centre.value.lo"),
    "tangent-plane-minimum": Fault('"logaddexp"}, {"minimum"}', '"logaddexp", "minimum"}, set()'),
    "least-squares-offset": Fault("mul_up(0.25, div_up(mul_up(z", "mul_up(0.24, div_up(mul_up(z"),
    "least-squares-rounding": Fault("- offset, -np.inf)", "- offset, np.inf)", True),
    "rational-fit-sign": Fault("np.maximum(-lo, hi), 1e-100)", "np.abs(hi), 1e-100)"),
    "jumps-last-case": Fault("= 1 << counts[chosen]", "= (1 << counts[chosen]) - 1"),
    "pole-left-side": Fault("(-1, batch.lo[i] < most)", "(-1, batch.hi[i] < most)"),
    "far-field-sign": Fault("factors[:, row] = sign", "factors[:, row] = 1.0"),
    "growth-odd-powers": Fault("is_mixed, np.minimum(lo, -hi),", "is_mixed, lo,"),
    "newton-face": Fault("free = (batch.lo > least)", "free = (batch.lo >= least)"),
    "lagrangian-sign": Fault("np.repeat([1.0, -1.0], [len(at", "np.repeat([1.0, 1.0], [len(at"),
    "lagrangian-penalties": Fault("self._outweighs(batch, penalties)", "True"),
    "cut-sag": Fault("mul_up(0.125, max(bend_hi", "mul_up(0.0625, max(bend_hi"),
    "cut-rounding": Fault("mul_down(-sign * a, b)", "mul_up(-sign * a, b)", True),
    "simplex-rounding": Fault(
        "add_down(total, span_mul(slope,", "add_up(total, span_mul(slope,", True
    ),
    "model-truncation": Fault("plus_product(remainder, a_norm, b_rest)", "remainder"),
    "model-cross-terms": Fault("cross + a_rest * b_error + b_rest", "cross + b_rest"),
    "model-rounding": Fault(
        "rounding = U * (2 * abs(scale)", "rounding = 0 * (2 * abs(scale)", True
    ),
    "model-monotone-remainder": Fault("order > 1 and (lo >= 0 or hi <= 0)", "order > 1"),
    "model-old-errors": Fault("newest = plus_size(newest, total)", "newest = newest"),
    "model-cubic-terms": Fault("np.where(degrees > 2, powers", "np.where(degrees > 3, powers"),
    "ode-box": Fault("else (fill(start), fill(end))", "else (fill(start), fill(start))"),
    "ode-jump": Fault("is_inside &= _width(memory, row, lane) == 0", "is_inside &= True"),
    "krawczyk-inclusion": Fault("(image < 0.99 * radius).all() and ", ""),
    "ball-inclusion": Fault("if is_mapped and is_continuous", "if is_continuous"),
    "elimination-limits": Fault("float(least[row]) <= rows[row]", "-np.inf <= rows[row]"),
    "existence-bounds": Fault("not (doubtful.any() or crosses.any())", "not doubtful.any()"),
    "quasi-opposite-faces": Fault("(spanning := below & above).any()", "False"),
    "splitting-integers": Fault("np.floor(place) + 1)", "np.floor(place) + 2)"),
    "separator-ranges": Fault("], subproblem.lower[instance])", "], best.upper[instance])"),
    "separator-cover": Fault("signs *= directions(outer", "_ = directions(outer"),
    "separator-truth-values": Fault("nodes[~truth_values(graph)[nodes]]", "nodes"),
    "guard-penalty": Fault("np.minimum(self._penalty, self", "np.minimum(np.inf, self"),
    "term-curvature": Fault("min(diagonal[j], 0.0), 0.5)", "min(diagonal[j], 0.0), 0.25)"),
    "term-rounding": Fault("= middle_lo[0, k], 0.0", "= middle_hi[0, k], 0.0", True),
    "message-tilts": Fault("sub_down(level, lost * _GROWN)", "sub_down(level, lost * 0.5)"),
    "monotone-rows-face": Fault("below if cells[cell, HI] > lo[variable] else np.nan", "below"),
    "convex-at-a-corner": Fault("widths = self.expand(lo, hi)", "widths = self.expand(lo, lo)"),
    "rewrite-meet": Fault('("meet", product, root) if divides else product', "product"),
    "rewrite-identity": Fault('is None else ("abs", u)', "is None else u"),
    "checkpoint-ties": Fault("run.all_minimizers and not saved.all_minimizers", "False"),
    # The first release had these three.
    "rewrites-not-undone": Fault(
        "undo_rewrites_above(graph, leaves[graph.ops[leaves] != INPUT])", "graph"
    ),
    "slack-read-again": Fault(
        "convex.plane_bound(self.polish(self._run.incumbent.x[:, 0], box))",
        "(point := self.polish(self._run.incumbent.x[:, 0], box), convex._replace("
        "slack=_SLACK * self._run.tolerances()[0]).plane_bound(point))[1]",
    ),
    "assumption-not-resumed": Fault(
        "incumbent.assume(unproven)", "saved.cutoff = incumbent.upper[0]"
    ),
}


@cache
def _sources(folders):
    paths = (path for folder in folders for path in (ROOT / folder).rglob("*.py"))
    return {path.relative_to(ROOT): path.read_text(encoding="utf-8") for path in paths}


def find(text, folders=PACKAGES):
    """The file that holds a text, which must occur just once."""
    found = [path for path, source in _sources(folders).items() for _ in range(source.count(text))]
    if len(found) != 1:
        raise LookupError(f"{text!r} occurs {len(found)} times in {folders}, not once")
    return found[0]


def quick_suite():
    """The tests as pytest names them."""
    return [f"{find(f'def {name}(', ('tests',))}::{name}" for name in QUICK_SUITE]


def first_failure(fault):
    """The test that fails with a fault or with `None`, and the step or error that it names."""
    with tempfile.TemporaryDirectory() as folder:
        for name in (*PACKAGES, "tests", "examples"):
            shutil.copytree(ROOT / name, Path(folder, name))
        shutil.copy(ROOT / "pyproject.toml", folder)
        if fault is not None:
            path = Path(folder, find(fault.old))
            source = path.read_text(encoding="utf-8")
            path.write_text(source.replace(fault.old, fault.new), encoding="utf-8")
        done = subprocess.run(
            [sys.executable, "-m", "pytest", "-xq", "--tb=no", *quick_suite()],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": folder, "COLUMNS": "500"},
            capture_output=True,
            text=True,
        )
    if done.returncode == 0:
        return None
    failure = re.search(r"^FAILED \S+::(\w+)(?:.*? - (.*))?", done.stdout, re.MULTILINE)
    if failure is None:
        raise RuntimeError(f"the quick suite did not run:\n{done.stdout}{done.stderr}")
    step = re.search(r"WrongStepError: ([^:]+)", failure[0])
    return f"{failure[1]} ({step[1] if step else (failure[2] or '')[:60]})"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="name", help=", ".join(FAULTS))
    names = parser.parse_args().names or ["none", *FAULTS]
    if unknown := set(names) - {"none", *FAULTS}:
        parser.error(f"no such fault: {', '.join(sorted(unknown))}")
    missed = []
    for name in names:
        start, fault = time.perf_counter(), FAULTS.get(name)
        failure = first_failure(fault)
        seconds = time.perf_counter() - start
        print(f"{name:24}{seconds:4.0f} s  {failure or 'all tests pass'}", flush=True)
        if fault is None and failure:
            sys.exit("The quick suite fails with no fault, so a failure would show nothing.")
        missed += [fault] if fault and not failure else []
    planted, grave = sum(name in FAULTS for name in names), sum(not f.is_rounding for f in missed)
    print(f"Caught {planted - len(missed)} of {planted}. Missed beyond rounding: {grave}.")
    sys.exit(bool(grave or 10 * len(missed) > planted))


if __name__ == "__main__":
    main()
