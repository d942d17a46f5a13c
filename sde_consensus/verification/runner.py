"""Choose the results and the instance, and run them."""

from collections.abc import Callable, Sequence

from integrators.arguments import real, whole
from integrators.equations.sde import AbstractSDE
from integrators.tracing.calls import public_call
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.ismd import ISMD
from sde_consensus.maps.dual_hessian import DualHessian
from sde_consensus.maps.entropy import Entropy
from sde_consensus.maps.quadratic import Hessian, Quadratic
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.model.examples import example_problem
from sde_consensus.model.network import Network
from sde_consensus.model.problem import Problem
from sde_consensus.verification.instance import Instance
from sde_consensus.verification.report import Verification, full_name
from sde_consensus.verification.results import THEOREMS
from sde_consensus.verification.theorem import Theorem


@public_call
def verify(
    subject: AbstractSDE | Problem | Network | None = None,
    results: str | Sequence[str] | None = None,
    *,
    c: float | None = None,
    seed: int = 0,
    stand_ins: bool | None = None,
    progress: Callable[[float], None] | None = None,
) -> Verification:
    """Test the paper's results, each in the form that holds, and evaluate the printed form where it differs.

    Args:
        subject: EPISMD or ISMD; a `Problem`, which gets the Hessian maps and σ = 0.5, or the entropy map on the simplex
            and the orthant; or a `Network`, which gets synthetic data. By default the built-in problem.
        results: one name or several, such as "Lemma 3.5" or just "3.5". By default all thirteen.
        c: the weight in V; by default the one with the best rate.
        stand_ins: Example 4.5 and Lemma A.1 are about special objectives. True tests them on such objectives on the
            same graph, if the problem's own is not one. That is the default when the data are synthetic.
        progress: called with the fraction done.
    """
    theorems = choose(results)
    synthetic = subject is None or isinstance(subject, Network)
    c = None if c is None else real("c", c)
    seed = whole("seed", seed, 0)
    if isinstance(subject, Network | None):
        subject = example_problem(subject)
    sde = _dynamics(subject)
    instance = Instance(sde, c, seed, synthetic if stand_ins is None else stand_ins)
    done = []
    for theorem in theorems:
        done.append(theorem.run(instance))
        if progress:
            progress(len(done) / len(theorems))
    return Verification(tuple(done), sde)


def choose(names: str | Sequence[str] | None) -> list[Theorem]:
    """The results with these names, in the paper's order."""
    if names is None:
        return list(THEOREMS)
    listed = list(names) if isinstance(names, list | tuple | set) else [names]
    chosen = {full_name(name, [theorem.name for theorem in THEOREMS]) for name in listed or [""]}
    return [theorem for theorem in THEOREMS if theorem.name in chosen]


def _dynamics(subject: object) -> EPISMD:
    if isinstance(subject, Problem):
        if subject.domain == "reals":
            return EPISMD(subject, Hessian(), DualHessian(), 0.5)
        return EPISMD(subject, Entropy(), DualHessian(), 0.1)
    sde = subject.underlying if isinstance(subject, AbstractSDE) else subject
    if not isinstance(sde, EPISMD | ISMD):
        raise ValueError(f"verify takes a Network, a Problem, EPISMD or ISMD, got {type(subject).__name__}")
    if sde.own_drift or sde.has_own_diffusion:
        raise AssumptionError(
            f"verify tests the paper's results on the paper's dynamics, and {type(sde).__name__} has a drift or a "
            "diffusion of its own; use check_dynkin, or check_decay with a rate of your own"
        )
    if isinstance(sde, EPISMD):
        return sde
    settings = {name: getattr(sde, name) for name in ("problem", "primal", "sigma", "eta", "epsilon", "x0")}
    try:
        return EPISMD(**settings, dual=DualHessian())
    except ValueError:  # ISMD needs only the average Hessian to be definite, so EPISMD borrows its very map
        if sde.phi.is_quadratic:
            settings["primal"] = Quadratic(sde.phi.quadratic().matrix.blocks()[0])
        return EPISMD(**settings)
