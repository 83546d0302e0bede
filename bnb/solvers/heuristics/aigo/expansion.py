"""Write the mean of f over a box as sums and products of the means of one-variable factors.

The mean of a sum is the sum of the means, and so is that of a product of parts that share no
variable. Only parts that do share one are multiplied out, one operation at a time, and each product
that arises is remembered. So `sum(x)**k`, or a chain of overlapping factors, costs polynomial time.
"""

import cmath
import math
from collections.abc import Generator, Iterable
from typing import NamedTuple

from bnb.solvers.heuristics.aigo.expression import SEVERAL, Expression
from bnb.support.budget import Budget
from intervalad.engine import flatten_sum

_ONE = 0  # the slot that holds the number one
SPARE_WORK = 500_000  # steps of multiplying out, beyond 30 for each node


class Atom(NamedTuple):
    """`node ** power * exp(rate * node)`. Sines and cosines have imaginary rates."""

    node: int
    power: int
    rate: complex


Product = tuple[Atom, ...]  # in the order of their nodes, which are distinct


class OutOfTime(Exception):
    """The time limit came first."""


class _NoForm(Exception):
    """The node in `args` mixes variables in a way that no sum of products can."""


class Expansion:
    """A circuit on numbered slots, whose last slot is the mean of f.

    Attributes
    ----------
    factors : for each product of one variable, the slot of its mean
    rows, weights : in order, `slot[target] += weight * slot[a] * slot[b]` for `(target, a, b)`
    """

    def __init__(self, expression: Expression, budget: Budget, spare_work: int) -> None:
        self.expression, self._budget = expression, budget
        self.factors: dict[Product, int] = {}
        self.rows: list[tuple[int, int, int]] = []
        self.weights: list[complex] = []
        self.n_slots = 1
        self._slots: dict[Product, int] = {(): _ONE}
        self._work_left = spare_work + 30 * len(expression.names)
        graph = expression.graph
        nodes, weights, constant = flatten_sum(graph, graph.outputs[0])
        parts = [(complex(constant.mean()), _ONE)]
        for term, weight in zip(nodes.tolist(), weights.mean(axis=1).tolist(), strict=True):
            try:
                scale, product = self._simplified([Atom(term, 1, 0)])
                parts.append((weight * scale, self._slot_of(product)))
            except (_NoForm, ArithmeticError) as error:
                raise ValueError(self._refusal(term, error)) from None
        self._add_up(parts)

    def _refusal(self, term: int, error: Exception) -> str:
        describe = self.expression.describe
        support = self.expression.support(term)
        read = [f"x[{i}]" for i in range(support.bit_length()) if support >> i & 1]
        shown = ", ".join(read[:6] + ["..."] * (len(read) > 6))
        reason = "it is too large to multiply out"
        if isinstance(error, _NoForm):
            reason = "it is not a sum of products of one-variable factors"
            if error.args[0] != term:
                reason += f", because of the way it uses {describe(error.args[0], 3)}"
        return (
            f'method "aigo" cannot integrate the term {describe(term)} in {shown}: {reason}. '
            'Use method="auto", "rdis" or "dac"'
        )

    def _slot_of(self, product: Product) -> int:
        """Run `_mean` on a stack of our own, since sums may nest thousands deep."""
        slots = self._slots
        stack = [] if product in slots else [(product, self._mean(product))]
        while stack:
            current, steps = stack[-1]
            try:
                if (needed := next(steps)) not in slots:
                    stack.append((needed, self._mean(needed)))
            except StopIteration as done:
                slots[current] = done.value
                stack.pop()
        return slots[product]

    def _mean(self, product: Product) -> Generator[Product, None, int]:
        """The slot of a product's mean. It yields the products whose slots it needs first."""
        variables = {self.expression.variable[atom.node] for atom in product}
        if len(variables) == 1 and SEVERAL not in variables:
            self.factors[product] = self._new_slot()
            return self.factors[product]
        pieces = self._independent(product)
        if len(pieces) > 1:
            yield from pieces
            slot = self._slots[pieces[0]]
            for piece in pieces[1:]:
                previous, slot = slot, self._new_slot()
                self.rows.append((slot, previous, self._slots[piece]))
                self.weights.append(1)
            return slot
        chosen = min(product, key=self._urgency)
        others, parts = [atom for atom in product if atom is not chosen], []
        for weight, atoms in self._summands(chosen):
            scale, summand = self._simplified(others + atoms)
            yield summand
            parts.append((weight * scale, self._slots[summand]))
        return self._add_up(parts)

    def _urgency(self, atom: Atom) -> tuple[bool, int, int]:
        """Clear the lowest variable first, so that few stay tied to the rest of a chain."""
        support = self.expression.support(atom.node)
        return self.expression.variable[atom.node] != SEVERAL, support & -support, -atom.node

    def _independent(self, product: Product) -> list[Product]:
        """The product in pieces that share no variable."""
        pieces: dict[int, list[Atom]] = {}
        seen = 0
        for atom in product:
            support, atoms = self.expression.support(atom.node), [atom]
            for other in [other for other in pieces if other & support] if seen & support else ():
                support |= other
                atoms += pieces.pop(other)
            seen |= support
            pieces.setdefault(support, []).extend(atoms)
        return [tuple(sorted(atoms)) for atoms in pieces.values()]

    def _summands(self, atom: Atom) -> Iterable[tuple[complex, list[Atom]]]:
        """Multiply out a power of a sum of two parts."""
        node, power, rate = atom
        name, (a, b, _) = self.expression.names[node], self.expression.args[node]
        waves = None if rate else self.expression.as_exponentials(node)
        if power < 0 or (name not in ("add", "sub") and waves is None):
            raise _NoForm(node)
        for i in range(power + 1):
            j, ways = power - i, float(math.comb(power, i))
            if waves is None:
                sign = 1 if name == "add" else -1
                yield ways * sign**j, [Atom(a, i, rate), Atom(b, j, sign * rate)]
            else:
                argument, ((u, r), (v, s)) = waves
                yield ways * u**i * v**j, [Atom(argument, 0, i * r + j * s)]

    def _simplified(self, atoms: list[Atom]) -> tuple[complex, Product]:
        """Take apart whatever is a single product, and gather the powers of each node."""
        scale: complex = 1
        gathered: dict[int, tuple[int, complex]] = {}
        while atoms:
            self._spend()
            node, power, rate = atom = atoms.pop()
            if not (power or rate):
                continue
            if (number := self.expression.numbers[node]) is not None:
                scale *= number**power * cmath.exp(rate * number)
            elif (opened := self._opened(atom)) is not None:
                scale *= opened[0]
                atoms += opened[1]
            else:
                known = gathered.get(node, (0, 0))
                gathered[node] = known[0] + power, known[1] + rate
        if not cmath.isfinite(scale):
            raise OverflowError
        return scale, tuple(
            Atom(node, *both) for node, both in sorted(gathered.items()) if any(both)
        )

    def _opened(self, atom: Atom) -> tuple[complex, list[Atom]] | None:
        """An atom as a number times atoms of its node's arguments, if it is such a product."""
        expression, (node, power, rate) = self.expression, atom
        name, (a, b, _) = expression.names[node], expression.args[node]
        if name == "mul" and expression.numbers[a] is not None:
            a, b = b, a
        number = -1.0 if name == "neg" else expression.numbers[b] if b >= 0 else None
        if name in ("neg", "mul", "div") and number:
            number = 1 / number if name == "div" else number
            return number**power, [Atom(a, power, rate * number)]
        if expression.variable[node] != SEVERAL:
            return None
        if name in ("add", "sub") and not power:
            return 1, [Atom(a, 0, rate), Atom(b, 0, rate if name == "add" else -rate)]
        if rate:
            return None
        if name in ("mul", "div"):
            return 1, [Atom(a, power, 0), Atom(b, power if name == "mul" else -power, 0)]
        if name in ("square", "pown"):
            return 1, [Atom(a, power * (2 if number is None else int(number)), 0)]
        if (waves := expression.as_exponentials(node)) is not None and len(waves[1]) == 1:
            return 1, [Atom(waves[0], 0, power * waves[1][0][1])]
        return None

    def _spend(self) -> None:
        self._work_left -= 1
        if self._work_left < 0:
            raise OverflowError
        budget = self._budget
        if self._work_left % 4096 == 0 and (budget.is_late or budget.is_interrupted):
            raise OutOfTime

    def _add_up(self, parts: list[tuple[complex, int]]) -> int:
        total = self._new_slot()
        self.rows += [(total, slot, _ONE) for _, slot in parts]
        self.weights += [weight for weight, _ in parts]
        return total

    def _new_slot(self) -> int:
        self.n_slots += 1
        return self.n_slots - 1
