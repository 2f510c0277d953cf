"""Find every curve of equilibria that can be found, and the events along each."""

from typing import NamedTuple

import numpy as np

from epilib._analysis.arclength import FLAT, HOP, Node, newton, node_at, passes, trace, zeros
from epilib._analysis.disease_free import disease_free
from epilib._analysis.faces import SLACK, Face, Family
from epilib._analysis.progress import progress
from epilib._analysis.steady_states import equilibria

SAMPLES = 5  # parameter values at which all equilibria are solved for
THROWS = 24  # random starts on each face, in search of closed curves between those values


class Event(NamedTuple):
    """Something that happens on a curve, at a fractional index of its nodes."""

    place: float
    node: Node
    kind: str


class Traced(NamedTuple):
    """A whole curve with its events, in order along it."""

    face: Face
    nodes: list[Node]
    events: list[Event]


def search(family: Family) -> list[Traced]:
    """Trace the curves through the equilibria at sample values, then look between the samples."""
    found: list[Traced] = []
    seeds = []
    for value in progress(_sample_values(family), "Following equilibria"):
        for x in _equilibria_at(family, value):
            seeds.append(x)
            _follow(family, x, value, found)
    if not seeds:
        disease_free(family.model)  # raises, saying what the model lacks
    scale = np.max(seeds, axis=0)
    scale = np.where(scale > 0, scale, scale.max() or 1)
    faces = {tuple(t.face.inside): t.face.inside for t in found if t.face.endemic}
    faces[tuple(range(len(scale)))] = np.arange(len(scale))
    chance = np.random.default_rng(0)
    for inside in progress(list(faces.values()) * THROWS, "Looking for further branches"):
        x = np.zeros(len(scale))
        x[inside] = scale[inside] * 10 ** chance.uniform(-2, 0, len(inside))
        _follow(family, x, _somewhere(family, chance.random(), chance.random() < 0.5), found)
    return found


def _somewhere(family: Family, fraction: float, logarithmic: bool) -> float:
    low, high = family.bounds[0] + SLACK, family.bounds[1] - SLACK
    if logarithmic:
        return family.value(low + fraction * (high - low))
    return family.value(low) + fraction * family.width


def _sample_values(family: Family) -> list[float]:
    """Return the model's own value if it is in range, and values spread over the range."""
    own = float(family.model.values[family.parameter])
    spread = [_somewhere(family, k / (SAMPLES - 1), k % 2 == 1) for k in range(SAMPLES)]
    values = dict.fromkeys(float(f"{value:.9g}") for value in [own, *spread])
    return [v for v in values if family.bounds[0] < family.coordinate(v) < family.bounds[1]]


def _equilibria_at(family: Family, value: float) -> list[np.ndarray]:
    model = family.model.with_values({family.parameter: value})
    return [np.array([point.state[x] for x in model.states]) for point in equilibria(model)]


def _follow(family: Family, x: np.ndarray, value: float, found: list[Traced]) -> None:
    """Trace the curve nearest to a guess, unless it is known, and the curves that leave it."""
    try:
        face = Face(family, x, value)
    except (ArithmeticError, np.linalg.LinAlgError):
        return
    z = newton(face, face.coordinates(x, value), None, 30) if face.invariant else None
    if z is None or not (family.bounds[0] < z[-1] < family.bounds[1] and face.conserves(z)):
        return
    known = (t.nodes for t in found if np.array_equal(t.face.inside, face.inside))
    start = node_at(face, z, np.eye(len(z))[-1])
    if start.tangent[-1] < 100 * FLAT or any(passes(nodes, z) for nodes in known):
        return
    nodes, stalled = trace(face, start)
    events = [Event(0 if end is nodes[0] else len(nodes) - 1, end, "stall") for end in stalled]
    events += _changes_within(face, nodes)
    entries = [
        (Event(place, node, "transcritical"), direction)
        for group in range(len(face.invaders))
        for place, node in zeros(face, nodes, group)
        if (direction := face.invasion(node.z, group)) is not None
    ]
    events += [event for event, _ in entries]
    found.append(Traced(face, nodes, sorted(events, key=lambda event: event.place)))
    for event, direction in entries:
        x, value = face.point(event.node.z)
        for size in 1e-2, 1e-5, 1e-8:
            step = size * (x.max() or 1)
            _follow(family, _spread(family, x + step * direction, value, step), value, found)


def _spread(family: Family, x: np.ndarray, value: float, amount: float) -> np.ndarray:
    """Put a small amount into every empty compartment that the others feed."""
    while (fed := (x == 0) & (family.rates(x, value) > 0)).any():
        x = x + amount * fed
    return x


def _changes_within(face: Face, nodes: list[Node]) -> list[Event]:
    """Return the folds, Hopf points and other changes of sign of eigenvalues within the face."""
    first, count = len(face.invaders), len(nodes[0].tests) - 1
    changes = [
        Event(place, node, _kind(face, node, test - first))
        for test in range(first, count)
        for place, node in zeros(face, nodes, test)
    ]
    events = []
    for place, node in zeros(face, nodes, count):
        same = [c for c in changes if c.kind != "hopf" and abs(c.node.z - node.z).max() < 1e-4]
        changes = [c for c in changes if not any(c is other for other in same)]
        corner = any(c.kind == "kink" for c in same)
        events += [Event(place, node, "kink")] * corner
        events += [Event(place, node, "fold" if same else "crossing")]
    return events + changes


def _kind(face: Face, node: Node, rank: int) -> str:
    """Tell how the eigenvalue of this rank changed sign: by a jump, in a pair, or through 0."""
    offsets = (-20 * HOP, 20 * HOP, -1e3 * HOP, 1e3 * HOP)
    near = [face.eigenvalues(node.z + s * node.tangent)[rank].real for s in offsets]
    if abs(near[1] - near[0]) > 0.5 * abs(near[3] - near[2]):
        return "kink"
    eigenvalue = face.eigenvalues(node.z)[rank]
    return "hopf" if abs(eigenvalue.imag) > abs(eigenvalue.real) else "crossing"
