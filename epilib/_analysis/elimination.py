"""Solve rational equations exactly on the nonnegative orthant, by elimination.

The orthant is cut into faces, on each of which some unknowns are zero and the others positive.
On a face, unknowns are eliminated one at a time until one polynomial in one unknown is left.
Whenever a divisor might vanish, that case is followed too, so no solution is lost. Any other
symbol is taken to be a positive parameter in general position.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce

import sympy as sp
from sympy.polys.rings import PolyElement as Poly

from epilib._analysis.terms import Rates, Symbols, cancelling, collected


class Unsolved(Exception):
    """Elimination cannot list the solutions. The message says why."""


@dataclass(frozen=True)
class Branch:
    """A case of the elimination: ``equations`` vanish and the polynomials ``nonzero`` do not.

    Unknowns are numbered. Those in ``free`` remain, and each step (x, a, b) has removed one
    by x = -b/a. Those that are neither free nor removed are zero.
    """

    equations: tuple[Poly, ...]
    nonzero: tuple[Poly, ...]
    free: tuple[int, ...]
    steps: tuple[tuple[int, Poly, Poly], ...] = ()
    sheared: bool = False

    @property
    def isolated(self) -> bool:
        return len(self.free) == len(self.equations)

    @property
    def positive(self) -> set[int]:
        return {*self.free, *(step[0] for step in self.steps)}

    def unknowns(self, p: Poly) -> list[int]:
        return [x for x in self.free if any(powers[x] for powers in p)]


def eliminate(equations: Rates, unknowns: Symbols) -> Iterator[Branch]:
    """Yield branches with one equation at most, which between them hold every solution."""
    names = set().union(*(f.free_symbols for f in equations)) - set(unknowns)
    ring = sp.ring([*unknowns, *sorted(names, key=str)], sp.ZZ)[0]

    def fraction(f: sp.Expr) -> tuple[Poly, Poly]:
        try:
            return Poly.cancel(*map(ring.from_expr, f.as_numer_denom()))
        except ValueError:
            raise Unsolved("the equations are not rational") from None

    given = {f: fraction(f) for f in equations}
    system = [(given.get(f) or fraction(f))[0] for f in _linearised(equations, unknowns)]
    for face in _faces([top for top, _ in given.values()], len(unknowns)):
        zero = [x for x in range(len(unknowns)) if x not in face]
        divisors = tuple(_without(bottom, zero) for _, bottom in given.values())
        yield from _solve(Branch(tuple(_without(p, zero) for p in system), divisors, face))


def _linearised(equations: Rates, unknowns: Symbols) -> list[sp.Expr]:
    """Return an equivalent system with as many linear equations as sums of these can give."""
    rows = [collected(f, unknowns) for f in equations]
    linear = (sp.S.One, *unknowns)
    system = list(equations)
    for i, w in cancelling([{s: c for s, c in r.items() if s not in linear} for r in rows]).items():
        used = [(weight, row) for weight, row in zip(w, rows, strict=True) if weight != 0]
        if len(used) > 1:
            system[i] = sp.Add(*(k * row[s] * s for k, row in used for s in linear if s in row))
    return system


def _faces(equations: list[Poly], n: int, face: tuple[int, ...] = (), done: int = 0) -> Iterator:
    """Yield the sets of positive unknowns on which no equation is forced to have one sign."""
    if any(_one_signed(p) and any(not any(m[done:n]) for m in p) for p in equations):
        return
    if done == n:
        yield face
    else:
        yield from _faces([_without(p, [done]) for p in equations], n, face, done + 1)
        yield from _faces(equations, n, (*face, done), done + 1)


def _solve(branch: Branch) -> Iterator[Branch]:
    if not all(branch.nonzero):
        return
    nonzero = (_primitive(p) for p in branch.nonzero if branch.unknowns(p) and not _one_signed(p))
    branch = replace(branch, nonzero=tuple(dict.fromkeys(nonzero)))
    equations = _tidied(branch)
    if any(_one_signed(p) or not branch.unknowns(p) for p in equations):
        return
    branch = replace(branch, equations=equations)
    if pivots := [(p, x) for p in equations for x in branch.free[::-1] if p.degree(x) == 1]:
        cases = _substitute(branch, *min(pivots, key=lambda pivot: _cost(branch, *pivot)))
    elif len(equations) > 1:
        cases = _project(branch)
    else:
        yield branch
        return
    for case in cases:
        yield from _solve(case)


def _tidied(branch: Branch) -> tuple[Poly, ...]:
    """Cancel factors that cannot vanish, and merge the equations in one and the same unknown."""
    groups: dict[int | Poly, list[Poly]] = {}
    for p in map(_primitive, filter(None, branch.equations)):
        unknowns = branch.unknowns(p)
        groups.setdefault(unknowns[0] if len(unknowns) == 1 else p, []).append(p)
    equations = []
    for group in groups.values():
        p = reduce(Poly.gcd, group)
        for divisor in branch.nonzero:
            while _degree(branch, p) > 1 and branch.unknowns(common := p.gcd(divisor)):
                p = p.exquo(common)
        equations.append(p)
    return tuple(equations)


def _cost(branch: Branch, p: Poly, x: int) -> tuple[int, ...]:
    a = p.coeff_wrt(x, 1)
    growth = (_degree(branch, p) - 1) * max(q.degree(x) for q in branch.equations)
    return growth, _degree(branch, a), not _one_signed(a), len(p), -x


def _substitute(branch: Branch, p: Poly, x: int) -> Iterator[Branch]:
    """Split on a*x + b = 0: either x = -b/a, or a and b both vanish."""
    a, b = p.coeff_wrt(x, 1), p.coeff_wrt(x, 0)
    others = tuple(q for q in branch.equations if q != p)
    yield Branch(
        tuple(q.prem(p, x) for q in others),
        (a, b, *(q.prem(p, x) for q in branch.nonzero)),
        tuple(y for y in branch.free if y != x),
        (*branch.steps, (x, a, b)),
        branch.sheared,
    )
    if branch.unknowns(a) and not _one_signed(a):
        yield replace(branch, equations=(*others, a, b))


def _project(branch: Branch) -> Iterator[Branch]:
    """Add the last two subresultants of two equations: one lacks x and one is linear in it."""
    pairs = {x: sorted((p for p in branch.equations if p.degree(x)), key=len) for x in branch.free}
    shared = [x for x in branch.free if len(pairs[x]) > 1]
    if shared:
        x = min(shared, key=lambda y: pairs[y][0].degree(y) * pairs[y][1].degree(y))
        p, q = pairs[x][:2]
        others = tuple(r for r in branch.equations if r not in (p, q))
        common, *cofactors = p.cofactors(q)
        if branch.unknowns(common):
            yield replace(branch, equations=(*others, common))
            yield replace(
                branch, equations=(*others, *cofactors), nonzero=(*branch.nonzero, common)
            )
            return
        *_, linear, last = p.subresultants(q, x)
        if linear.degree(x) == 1:
            yield replace(branch, equations=(*branch.equations, linear, last))
            return
    if branch.sheared or len(branch.free) < 2:
        raise Unsolved("elimination could not separate the solutions")
    # Solutions share a coordinate, as symmetry makes them. Use y + 7 z in place of y.
    y, z = (branch.equations[0].ring.gens[i] for i in branch.free[:2])
    yield Branch(
        tuple(p.compose(y, y - 7 * z) for p in branch.equations),
        tuple(p.compose(y, y - 7 * z) for p in (y, *branch.nonzero)),
        branch.free,
        (*branch.steps, (branch.free[0], y.ring.one, 7 * z - y)),
        sheared=True,
    )


def _without(p: Poly, zero: list[int]) -> Poly:
    return p.new([(m, c) for m, c in p.items() if not any(m[x] for x in zero)])


def _primitive(p: Poly) -> Poly:
    """Divide by the largest monomial, which is positive."""
    lowest = tuple(map(min, zip(*p, strict=True)))
    return p.quo_term((lowest, p.content() * (1 if p.LC > 0 else -1)))


def _one_signed(p: Poly) -> bool:
    return len({c > 0 for c in p.values()}) == 1


def _degree(branch: Branch, p: Poly) -> int:
    return max(sum(powers[x] for x in branch.free) for powers in p)
