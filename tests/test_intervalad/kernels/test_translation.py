"""A translated kernel means what Numba, or else Python, takes it to mean, at the edges too."""

import itertools
import math
import random

import numpy as np
import pytest

from intervalad.engine import kernel
from intervalad.kernels import packs
from intervalad.rounding import add_down, add_up
from tests.beside_numba import bits, differences, leaves

FLOATS = [0.0, -0.0, 1.0, -1.5, 0.1, 3.0, 5e-324, 1e308, -1e308, math.inf, -math.inf, math.nan]
INTEGERS = [0, 1, -1, 2, 7, -7, 2**31, 2**53 + 1, 2**63 - 1, -(2**63)]
TABLE = np.array([[3, -1], [4, 1]], np.int32)


@kernel
def on_floats(a, b):
    arithmetic = (
        a + b,
        a - b,
        a * b + a,
        a / b,
        -a,
        abs(a),
        a**2,
        a**3,
        (2 + abs(a)) ** -2,
        np.sqrt(a),
    )
    tests = a < b, a <= b, a == b, a != b, not a, 0 < a < b, np.isfinite(a), np.isnan(a)
    return arithmetic, tests, min(a, b), max(a, b, 0), a and b, np.floor(a), math.copysign(a, b)


@kernel
def on_integers(a, b):
    wrapped = (a ^ (a >> 29)) * 0x5851F42D4C957F2D, a & b, a | b, ~a, a << (b & 31), np.int32(a)
    return wrapped, a // b, a % b, a / b, a < b, min(a, b), (a < b) + (a < 0), a * 0.5, np.uint8(b)


@kernel
def on_mixed_signs(a, b):
    word = np.uint64(a)
    return word > 0, word >> np.uint64(3), word == np.uint64(b), float(word), (a, b) < (b, a)


@pytest.mark.parametrize(
    ("function", "values"),
    [(on_floats, FLOATS), (on_integers, INTEGERS), (on_mixed_signs, INTEGERS)],
)
def test_numbers_have_the_bits_that_numba_gives(function, values):
    for pair in itertools.product(values, repeat=2):
        assert differences(function, *pair) == [], pair


neighbours = packs.on_packs(2)(lambda *terms: (add_down(*terms), add_up(*terms)))


@kernel
def widen_first_slot(memory, turns):
    lo = hi = packs.load(memory, 0, 0)
    for _ in range(turns):
        lo, hi = neighbours(lo, 1e-30)[0], neighbours(hi, 1e-30)[1]
    packs.store(memory, 1, 0, lo)
    packs.store(memory, 1, 1, hi)
    packs.store(memory, 0, 1, 0)
    return packs.any_nonzero(hi), packs.any_nonzero(packs.load(memory, 0, 1))


def test_packs_are_held_in_variables_and_filled_by_numbers():
    memory = np.arange(1.0, 33).reshape(2, 2 * packs.LANES)
    assert differences(widen_first_slot, memory, 3) == []
    assert widen_first_slot(memory, 3) == (True, False)
    first = memory[0, : packs.LANES]
    assert memory[1].tolist() == [*first, *(first + 3 * np.spacing(first))]


def same_as_python(function, *args):
    copies = [arg.copy() if isinstance(arg, np.ndarray) else arg for arg in args]
    got, wanted = (function(*args), args), (function.py_func(*copies), tuple(copies))
    assert not function.refusals, function.refusals
    wanted = [leaf.item() if isinstance(leaf, np.generic) else leaf for leaf in leaves(wanted)]
    assert list(map(bits, leaves(got))) == list(map(bits, wanted)), args


def test_floats_divide_with_a_remainder_as_in_python():
    both = kernel(lambda a, b: (a // b, a % b))
    for a, b in itertools.product(FLOATS, repeat=2):
        if b:
            same_as_python(both, a, b)


@kernel
def sliced(a, i, j):
    return a[i:j], a[i:j:2], a[i:j:-1], a[j::-3], a[:, i:], a[-1, :j], a[i:, -2], a.T[1:], a[0][i:]


@kernel
def counted(start, stop, step):
    total = 0
    for k in range(start, stop, step):
        total = 3 * total + k
    for k in range(start, stop, -2) if step > 0 else range(stop):
        total = 3 * total + k
    for k in range(start, stop):
        total = 3 * total + k * int(TABLE[k % 2, -1])
    return total


def test_slices_and_ranges_are_clipped_as_in_python():
    for i, j in itertools.product(range(-6, 7), repeat=2):
        same_as_python(sliced, np.arange(20.0).reshape(5, 4), i, j)
        for step in (-3, -1, 1, 2):
            same_as_python(counted, i, j, step)


@kernel
def whole_arrays(a, b):
    a[1:] = a[:-1]
    a[0] += b
    a[:, 0] = b[:1]
    b *= 2
    masks = (a > b) | (a == 0), np.isfinite(a).all(), (b < 0).any(), np.flatnonzero(a < 1)
    made = np.full((2, 1), 7), np.zeros_like(b), np.concatenate((a, a)), np.array([1, 0.5])
    return masks, made, a - b, a.max(), b.argmin(), a[:, 1].sum(), a.reshape(-1, 2).copy(), TABLE[1]


def test_whole_arrays_behave_as_in_numpy():
    rng = np.random.default_rng(0)
    for _ in range(20):
        a, b = (rng.choice([-2, 0, 0.5, 3, 3, np.nan], shape) for shape in ((3, 4), 4))
        same_as_python(whole_arrays, a, b)


@kernel
def carried(n):
    total, pair = 0, (0, 1)
    for k in range(n):
        if k == 0:
            step = 0.5
        total += step  # it is set on the first turn only, and makes the total a float
        pair = pair[1], pair[0] + total
        if total > 2:
            break
    else:
        total = -total
    return total, pair[1], float(k)


def test_variables_widen_and_keep_their_values_between_turns():
    for n in range(1, 8):
        same_as_python(carried, n)


FORMS = ["{} + {}", "{} - {}", "{} * {} % 7", "{} // 3", "min({}, {})", "x[{} % 9 - 4]"]
FORMS += ["{} and {}", "{} or {}", "{} if {} > {} else 0", "int({} < {} <= {})"]


def random_block(rng, depth, in_loop):
    """Statements on four small integers, with every sort of jump."""

    def value(size=2):
        if not size:
            return rng.choice(["a", "b", "c", "d", "1", "-2", "3"])
        form = rng.choice(FORMS)
        return f"({form.format(*(value(size - 1) for _ in range(3)))})"

    lines = []
    for _ in range(rng.randint(1, 3)):
        one, other = rng.sample("abcd", 2)
        form = rng.choice(["set", "swap", "store"] + ["if", "for", "while"] * (depth > 0))
        if form in ("set", "swap", "store"):
            target = {
                "set": f"{one}, _",
                "swap": f"{one}, {other}",
                "store": f"{one}, x[{one} % 5]",
            }
            lines.append(f"{target[form]} = {value()} % 11 - 5, {one}")
            continue
        counter = f"n{depth}"
        if form == "while":
            lines += [f"{counter} = 0", f"while {counter} < 3 and {value()}:", f" {counter} += 1"]
        else:
            lines.append(
                f"if {value()}:" if form == "if" else f"for {one} in range({value()} % 4):"
            )
        lines += [" " + line for line in random_block(rng, depth - 1, in_loop or form != "if")]
        if rng.random() < 0.4:
            lines += ["else:"] + [" " + line for line in random_block(rng, depth - 1, in_loop)]
    if depth < 3 and rng.random() < 0.3:
        lines.append(rng.choice(["return a, b, c, d"] + ["break", "continue"] * 2 * in_loop))
    return lines


@pytest.mark.parametrize("seed", range(25))
def test_random_control_flow_runs_as_in_python(seed, tmp_path, monkeypatch):
    monkeypatch.setenv("INTERVALAD_CACHE_DIR", str(tmp_path))
    rng, path, names = random.Random(seed), tmp_path / "program.py", {}
    lines = ["def f(x, a, b, c, d):", *random_block(rng, 3, False), "return a, b, c, d"]
    path.write_text("\n ".join(lines))
    exec(compile(path.read_text(), path, "exec"), names)
    function = kernel(names["f"])
    for _ in range(40):
        same_as_python(function, np.arange(5), *(rng.randint(-5, 5) for _ in range(4)))
