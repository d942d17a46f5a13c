"""What is known of diffrax's solvers, and which of them are refused."""

from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from integrators.equations.sde import Calculus, Noise

if TYPE_CHECKING:
    import diffrax

Solver: TypeAlias = "diffrax.AbstractSolver | str"
"""A solver, or a key of `STOCK`."""


class Stock(NamedTuple):
    """A solver that diffrax ships. diffrax itself states one strong order, whatever the noise."""

    kind: str
    strong: tuple[float, ...]
    """On additive, commutative and general noise, as far as it supports them."""
    weak_additive: float
    """The weak order on other noise is 1."""
    evaluations: int


STOCK = {
    "euler": Stock("Euler", (1, 0.5, 0.5), 1, 1),
    "euler-heun": Stock("EulerHeun", (1, 1, 0.5), 1, 1),
    "heun": Stock("Heun", (1, 1, 0.5), 2, 2),
    "midpoint": Stock("Midpoint", (1, 1, 0.5), 1, 2),
    "ralston": Stock("Ralston", (1, 1, 0.5), 1, 2),
    "reversible-heun": Stock("ReversibleHeun", (1, 0.5, 0.5), 1, 1),
    "ito-milstein": Stock("ItoMilstein", (1, 1, 0.5), 1, 1),
    "stratonovich-milstein": Stock("StratonovichMilstein", (1, 1, 0.5), 1, 1),
    "sea": Stock("SEA", (1,), 1, 1),
    "sra1": Stock("SRA1", (1.5,), 2, 2),
    "shark": Stock("ShARK", (1.5,), 2, 2),
    "general-shark": Stock("GeneralShARK", (1.5, 1, 0.5), 2, 2),
    "spark": Stock("SPaRK", (1.5, 1, 0.5), 2, 3),
    "slow-rk": Stock("SlowRK", (1.5, 1.5, 0.5), 2, 2),
}


def spelling(name: str) -> str:
    """`name` without case and punctuation, so that "ItoMilstein" and "ito-milstein" agree."""
    return name.lower().replace("-", "").replace("_", "")


def stock_name(solver: Solver) -> str | None:
    """The key in `STOCK` of a solver or of its name; None for an instance of any other class."""
    import diffrax

    if not isinstance(solver, str):
        for name, stock in STOCK.items():
            if type(solver) is getattr(diffrax, stock.kind):
                return name
        return None
    for name in STOCK:
        if spelling(name) == spelling(solver):
            return name
    raise ValueError(f"diffrax has no SDE solver {solver!r}; choose from {', '.join(STOCK)}")


def instance(solver: Solver, for_gradients: bool = False) -> "diffrax.AbstractSolver":
    """The diffrax object for a key of `STOCK`; an object is returned as it is."""
    import diffrax

    if not isinstance(solver, str):
        return solver
    kind = getattr(diffrax, STOCK[solver].kind)
    if not hasattr(kind, "tableau"):
        return kind()
    # A plain loop over the stages is the quickest. For these it is a `while_loop`, which has no reverse derivative.
    if for_gradients and issubclass(kind, diffrax.AbstractRungeKutta):
        return kind(scan_kind="bounded")
    return kind(scan_kind="lax")


def calculus_of(solver: Solver) -> Calculus:
    """The solution that a diffrax object converges to. Raises `ValueError` for one that cannot run a general SDE."""
    import diffrax

    name = type(solver).__name__
    if not isinstance(solver, diffrax.AbstractSolver):
        raise ValueError(f"Diffrax takes a solver such as diffrax.ShARK(), or its name, got {solver!r}")
    if isinstance(solver, diffrax.AbstractFosterLangevinSRK):
        raise ValueError(f"{name} solves only underdamped Langevin equations; use ShARK")
    if getattr(solver, "minimal_levy_area", None) is diffrax.AbstractSpaceTimeTimeLevyArea:
        raise ValueError(f"{name} needs the space-time-time Lévy area, which the Brownian paths lack; use ShARK")
    if not isinstance(solver, diffrax.AbstractItoSolver | diffrax.AbstractStratonovichSolver):
        raise ValueError(
            f"{name} is not marked as converging to the Itô or the Stratonovich solution; use ThetaMethod for implicit "
            f"steps, GaussSeidel for a split, or one of {', '.join(stock.kind for stock in STOCK.values())}"
        )
    return "ito" if isinstance(solver, diffrax.AbstractItoSolver) else "stratonovich"


def orders_of(solver: Solver, noise: Noise) -> tuple[float, float] | None:
    """The strong and weak order of a key of `STOCK`. Any other solver gets the least that convergence implies."""
    import diffrax

    if isinstance(solver, str):
        stock = STOCK[solver]
        index = ("additive", "commutative", "general").index(noise)
        if index >= len(stock.strong):
            return None
        weak = stock.weak_additive if noise == "additive" else 1
        return float(stock.strong[index]), float(weak)
    if noise == "additive":
        return 1.0, 1.0
    if isinstance(solver, diffrax.AbstractSRK) and solver.tableau.is_additive_noise():
        return None
    return 0.5, 1.0


def amplification_of(name: str, z: np.ndarray) -> np.ndarray:
    """The stability function of a key of `STOCK`."""
    if name == "reversible-heun":  # a two-step method: the larger root of r² = 2zr + 1
        root = np.sqrt(z * z + 1 + 0j)
        return np.maximum(np.abs(z + root), np.abs(z - root))
    tableau = getattr(instance(name), "tableau", None)
    if tableau is None:
        return 1 + z
    rows = tableau.a if hasattr(tableau, "a") else tableau.a_lower
    stages = [np.ones_like(z)]
    for row in rows:
        stages.append(1 + z * np.tensordot(row, stages, 1))
    return 1 + z * np.tensordot(tableau.b_sol, stages, 1)
