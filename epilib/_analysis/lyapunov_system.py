"""A model as sums of signed flows, and the hypotheses that every global proof needs."""

from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import product
from typing import TypeVar

import sympy as sp

from epilib._model.model import Model

Flows = dict[sp.Expr, sp.Expr]  # the coefficient of each shape, such as {S*I: -beta, S: -mu}
_Result = TypeVar("_Result")


class Obstacle(Exception):
    """Why a proof stops short. It says nothing against stability."""


def split(expr: sp.Expr, variables: Iterable[sp.Symbol]) -> Flows:
    """Multiply out in the variables, leaving denominators and coefficients as they are."""
    names = set(variables)

    def terms(part: sp.Expr) -> list[sp.Expr]:
        if part.free_symbols.isdisjoint(names):
            return [part]
        if part.is_Add:
            return [term for summand in part.args for term in terms(summand)]
        if part.is_Pow and part.exp.is_Integer and part.exp > 0:
            return [sp.Mul(*choice) for choice in product(terms(part.base), repeat=int(part.exp))]
        if part.is_Mul:
            return [sp.Mul(*choice) for choice in product(*map(terms, part.args))]
        return [part]

    flows: Flows = {}
    for term in terms(expr):
        coefficient, shape = term.as_independent(*names, as_Add=False)
        flows[shape] = flows.get(shape, 0) + coefficient
    return {shape: c for shape in sp.ordered(flows) if (c := sp.factor(flows[shape])) != 0}


def evident(expr: sp.Expr) -> bool:
    """Whether an expression is positive, by its form, for all positive values of its symbols."""
    positive = {s: sp.Dummy(positive=True) for s in expr.free_symbols}
    return bool(expr.xreplace(positive).is_positive)


def carriers(shape: sp.Expr) -> set[sp.Symbol]:
    """Return the compartments that must be occupied for a flow of this shape to run."""
    return sp.numer(shape).free_symbols


class System:
    """Equations whose flows are monomials over positive denominators, each of known sign.

    Positive parameters stay symbols; the others are replaced by their values. A sign that is not
    evident is read off the exact values and kept in ``needs``, so that a proof holds for all
    positive parameters that meet those needs. Trial values stand in for missing ones.
    """

    def __init__(self, model: Model) -> None:
        if not model.autonomous:
            raise Obstacle("the equations depend on time")
        if not model.infected:
            raise Obstacle("no compartment is marked as infected")
        self.model, self.states = model, model.states
        exponents = sp.Tuple(*(p.exp for p in sp.Tuple(*model.rhs).atoms(sp.Pow))).free_symbols
        self.fixed = {p: v for p, v in model.values.items() if v <= 0 or p in exponents}
        self.rhs = {x: f.xreplace(self.fixed) for x, f in zip(self.states, model.rhs, strict=True)}
        if not all(f.is_rational_function(*self.states) for f in self.rhs.values()):
            raise Obstacle("the equations are not rational functions of the compartments")
        self.flows = {x: split(f, self.states) for x, f in self.rhs.items()}
        self.complete = len(model.values) == len(model.parameters)
        self.values = dict(model.values) if self.complete else self._trial_values() | self.fixed
        self.needs: dict[sp.Expr, type[sp.Rel]] = {}
        self.signs = {(x, h): self.sign(c) for x in self.states for h, c in self.flows[x].items()}
        for (x, shape), sign in self.signs.items():
            if sign == 0:
                del self.flows[x][shape]
            elif sign < 0 and x not in carriers(shape):
                raise Obstacle(f"{x} can be driven negative")
        self.divisors = self._vanishing_denominators()

    def sign(self, expr: sp.Expr, *, strict: bool = True) -> int:
        """Return the sign of an expression in the parameters, noting what it rests on."""
        result = 1
        for factor in sp.Mul.make_args(sp.factor(expr)):
            base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
            value = base.xreplace(self.values)
            if not value.is_real or sp.sign(value) not in (-1, 0, 1) or (value == 0 and power < 0):
                raise Obstacle(f"the sign of {base} is not known")
            sign = int(sp.sign(value))
            if base.free_symbols and not evident(claim := (sign or 1) * base):
                weak = not strict and power > 0 and self.needs.get(claim) is not sp.Gt
                self.needs[claim] = sp.Eq if sign == 0 else sp.Ge if weak else sp.Gt
            result *= sign ** abs(int(power))
        return result

    def tentatively(self, step: Callable[..., _Result], *args: object) -> _Result:
        """Run a step, and forget what it needed if it fails."""
        before = dict(self.needs)
        if not (result := step(*args)):
            self.needs = before
        return result

    def rate(self, expr: sp.Expr) -> Flows:
        """Return the derivative along the flow of a linear expression."""
        terms = (expr.diff(x) * c * h for x in self.states for h, c in self.flows[x].items())
        return split(sp.Add(*terms), self.states)

    def reached(self, seed: sp.Symbol) -> set[sp.Symbol]:
        """Return the compartments that are positive at all later times if the seed is positive."""
        found = {seed}
        for _ in self.states:
            found |= {x for (x, h), sign in self.signs.items() if sign > 0 and carriers(h) <= found}
        return found

    @cached_property
    def core(self) -> list[sp.Symbol]:
        """What is left without the compartments that feed nothing back and decay linearly.

        Each of those obeys x' = g - k x with k > 0, so it converges once its inflow g does.
        """
        kept = list(self.states)
        for x in reversed(self.states * len(self.states)):
            uses = [(y, shape) for y in kept for shape in self.flows[y] if shape.has(x)]
            last = [y for y in kept if y in self.model.infected] == [x]
            if uses == [(x, x)] and self.signs[x, x] < 0 and not last:
                kept.remove(x)
        return kept

    @cached_property
    def infected(self) -> list[sp.Symbol]:
        """The infected compartments of the core: those that can lead to new infections."""
        return [x for x in self.core if x in self.model.infected]

    def name(self, text: str) -> sp.Symbol:
        """Return a symbol that the model does not use."""
        taken = (*self.states, *self.model.parameters, *self.model.definitions)
        return self.name(text + "_") if sp.Symbol(text) in taken else sp.Symbol(text)

    @cached_property
    def stars(self) -> dict[sp.Symbol, sp.Symbol]:
        """The symbol for each compartment's value at the equilibrium."""
        return {x: self.name(f"{x}_star") for x in self.states}

    def _trial_values(self) -> dict[sp.Symbol, sp.Expr]:
        """Choose small unequal values, with transmission far below any threshold."""
        rates = [c for f in self.flows.values() for h, c in f.items() if len(carriers(h)) > 1]
        contact = set().union(*(sp.numer(c).free_symbols for c in rates))
        return {
            p: sp.Rational(1, (k + 7) * (10**9 if p in contact else 1))
            for k, p in enumerate(self.model.parameters)
        }

    def _vanishing_denominators(self) -> list[sp.Expr]:
        """Check that orbits keep every denominator away from 0; list those that can start there.

        One without a constant term must be a total that is conserved, or that is recruited to
        and decays at most linearly.
        """
        factors = {f for flows in self.flows.values() for h in flows for f in sp.Mul.make_args(h)}
        found = []
        for base in sp.ordered({f.base for f in factors if f.is_Pow and f.exp < 0}):
            parts = split(base, self.states)
            safe = base.is_polynomial(*self.states) and all(
                self.sign(c) > 0 for c in parts.values()
            )
            if safe and 1 not in parts:
                rate = self.rate(base)
                safe = set(parts) <= set(self.states) and (1 in rate or not rate)
                safe = safe and all(h in parts or self.sign(c) > 0 for h, c in rate.items())
                found.append(base)
            if not safe:
                raise Obstacle(f"the denominator {base} is not known to stay positive")
        return found
