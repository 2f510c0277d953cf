"""The saturated SEIR model in each of the solvers compared.

Each solver is ``solve(betas, ms, times, tolerance)`` and returns values by set, time and state.
"""

import numpy as np
from scipy.integrate import odeint

import epilib

START = [2900.0, 10.0, 10.0, 0.0]
MODEL = epilib.paper_model("saturated-seir")
PI, MU, EPSILON, GAMMA, ALPHA = 8, 0.0027, 0.5, 0.2, 0.0062
EQUATIONS = {
    "S": f"{PI} - beta*S*I/(1 + m*I) - {MU}*S",
    "E": f"beta*S*I/(1 + m*I) - {EPSILON + MU}*E",
    "I": f"{EPSILON}*E - {GAMMA + ALPHA + MU}*I",
    "R": f"{GAMMA}*I - {MU}*R",
}


def simulate(betas, ms, times, tolerance):
    models = (MODEL.with_values({"beta": beta, "m": m}) for beta, m in zip(betas, ms, strict=True))
    return [epilib.simulate(model, times).values for model in models]


def sweep(betas, ms, times, tolerance):
    return epilib.sweep(MODEL, {"beta": betas, "m": ms}, times).values


def _plain(y, t, beta, m):
    S, E, I, R = y
    incidence = beta * S * I / (1 + m * I)
    return [
        PI - incidence - MU * S,
        incidence - (EPSILON + MU) * E,
        EPSILON * E - (GAMMA + ALPHA + MU) * I,
        GAMMA * I - MU * R,
    ]


def _tuned(y, t, beta, m):
    S, E, I, R = y.tolist()
    incidence = beta * S * I / (1 + m * I)
    return (
        8 - incidence - 0.0027 * S,
        incidence - 0.5027 * E,
        0.5 * E - 0.2089 * I,
        0.2 * I - 0.0027 * R,
    )


def _under_odeint(rates):
    def solve(betas, ms, times, tolerance):
        options = {"rtol": tolerance, "atol": tolerance, "mxstep": 100_000}
        return [odeint(rates, START, times, p, **options) for p in zip(betas, ms, strict=True)]

    return solve


baseline, tuned = _under_odeint(_plain), _under_odeint(_tuned)


def pygom():
    """Return pygom's solver, whose ``integrate`` has no tolerance to set."""
    from pygom import DeterministicOde, Transition

    odes = [Transition(origin=x, equation=f, transition_type="ODE") for x, f in EQUATIONS.items()]
    model = DeterministicOde(list(EQUATIONS), ["beta", "m"], ode=odes)

    def one(beta, m, times):
        model.parameters = {"beta": beta, "m": m}
        model.initial_values = (START, times[0])
        return model.integrate(times[1:])

    return lambda betas, ms, times, _: [one(*p, times) for p in zip(betas, ms, strict=True)]


def roadrunner():
    """Return libRoadRunner's solver: CVODE on equations compiled by LLVM."""
    from roadrunner import RoadRunner

    runner = RoadRunner()
    for name, value in zip([*EQUATIONS, "beta", "m"], [*START, 0.0, 0.0], strict=True):
        runner.addParameter(name, value, False)
    for name, rate in EQUATIONS.items():
        runner.addRateRule(name, rate, False)
    runner.regenerateModel()
    runner.timeCourseSelections = list(EQUATIONS)
    names = runner.model.getGlobalParameterIds()
    places = np.array([names.index(name) for name in [*EQUATIONS, "beta", "m"]], dtype=np.int32)
    assign = runner.model.setGlobalParameterValues

    def one(beta, m, times):
        assign(places, np.array([*START, beta, m]))
        return runner.simulate(times[0], times[-1], len(times))

    def solve(betas, ms, times, tolerance):
        runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = tolerance
        return [np.array(one(*p, times)) for p in zip(betas, ms, strict=True)]

    return solve
