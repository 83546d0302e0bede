"""Measure how far a primitive's ends lie from its value, on single points up to 1e5 in size."""

import math

from tests import oracle, soundness


def _argument(rng):
    """Any size, or next to where some function has a zero, a pole or a change of method."""
    tiny = math.ldexp(rng.uniform(-1, 1), -rng.randint(0, 53))
    return rng.choice(
        [
            math.ldexp(rng.uniform(-1, 1), rng.randint(-1074, 0)),
            math.ldexp(rng.uniform(-1, 1), rng.randint(-30, 16)),
            rng.uniform(-1, 1),
            rng.uniform(-8, 8),
            rng.uniform(-750, 750),
            rng.uniform(-1e5, 1e5),
            rng.choice([-1, 1]) + tiny,
            rng.choice([rng.randint(-60, 60), rng.randint(-127323, 127323)]) * (math.pi / 4),
        ]
    )


def worst_ulps(name, count):
    """The greatest distance of an end, in plain Python or in the sweep, and where it occurs."""
    boxes = soundness.random_boxes(name, count, _argument, shapes=(0,))
    found = []
    for box, (in_sweep,) in zip(boxes, soundness.swept(name, boxes), strict=True):
        point = [span.lo for span in box]
        exact = oracle.value(name, *point)
        if exact is not None and abs(exact) < soundness.LARGEST / 2:
            for lo, hi, _ in (in_sweep, soundness.plain(name, box)):
                assert lo <= exact <= hi, (name, point)
                found.append((oracle.ulps_away(exact, lo, hi), point))
    return max(found)
