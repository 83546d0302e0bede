"""The audit's check of the separator check, beyond what it asks of any argument from optimality."""

import numpy as np

from bnb.rules.subdomain import SeparatorCheck
from intervalad import engine
from tests.hunt.witnesses import Witnesses


def probe_subdomains(audit):
    """A layer's bound holds at every point of a box, and what is left gets as low as any point."""

    def around(original, rule, batch, cut, *rest):
        before = batch.boxes.take(np.arange(batch.size))
        original(rule, batch, cut, *rest)
        with audit._lock:
            sampler = audit.sampler(batch.problem)
            fresh, kept, _ = sampler.verified(*sampler.inside(before, 6))
        boxes, known = np.nonzero(sampler.known.within(before))
        witnesses = Witnesses.join([fresh, sampler.known.take(known)])
        boxes = np.append(kept % before.size, boxes)
        if not len(boxes):
            return
        after = batch.boxes.take(boxes)
        is_raised = after.lower > before.lower[boxes]
        audit.reached["bounds by separators"] += int(is_raised.any())
        holds = ~is_raised | (after.lower <= witnesses.value)
        audit.require(holds, "bound by separators", witnesses.describe)
        # Only the parts that were narrowed may move, so all other variables keep their values.
        is_narrowed = (after.lo > before.lo[:, boxes]) | (after.hi < before.hi[:, boxes])
        moves = (cut.part_of[:, None] == cut.part_of) @ is_narrowed & (cut.part_of >= 0)[:, None]
        lo, hi = np.where(moves, [after.lo, after.hi], [witnesses.below, witnesses.above])
        sweep = batch.problem.enclose(lo, hi, after.owner)
        audit.reached["narrowing by separators"] += int(is_narrowed.any())
        is_matched = (sweep.level > engine.EMPTY) & (sweep.value.lo <= witnesses.value)
        holds = is_matched | ~is_narrowed.any(axis=0)
        audit.require(holds, "narrowing by separators", witnesses.describe)

    audit.wrap(SeparatorCheck, "_separate", around)
