"""The options that turn a problem into dynamics."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

from typer import Option

import sde_consensus as sc
from sde_consensus.cli.command import check_positive
from sde_consensus.cli.output import notify

if TYPE_CHECKING:
    from sde_consensus.dynamics.custom import Drift
    from sde_consensus.dynamics.mirror_descent import MirrorDescent


@dataclasses.dataclass
class DynamicsOptions:
    """The dynamics and their noise."""

    dynamics: Annotated[
        str, Option(metavar="NAME|FILE.py", help="epismd, ismd, or a Python file that defines drift and parts.")
    ] = "epismd"
    primal: Annotated[
        Literal["hessian", "euclidean", "entropy"] | None,
        Option(help="The map Φ.  [default: hessian, or euclidean for a file; entropy on the simplex and orthant]"),
    ] = None
    dual: Annotated[
        Literal["dual-hessian", "euclidean"] | None,
        Option(help="The map Ψ of EPISMD.  [default: dual-hessian, or euclidean with --keep-links]"),
    ] = None
    sigma: Annotated[
        float | None,
        Option(help="The noise level σ.  [default: 0.5; less with the entropy map, or if it would hide the decay]"),
    ] = None
    anneal: Annotated[float | None, Option(metavar="TIME", help="Lower the noise as σ / (1 + t / TIME).")] = None
    batch_size: Annotated[
        int | None, Option(help="In place of σ, the noise of minibatches of this many rows at each node.")
    ] = None
    batch_step: Annotated[
        float | None, Option(help="The step of the iteration that draws them.  [default: the run's step]")
    ] = None
    keep_links: Annotated[
        float | None, Option(metavar="Q", help="Add the noise of keeping each link with this probability.")
    ] = None
    link_step: Annotated[
        float | None, Option(help="The step of the iteration that draws the links.  [default: the run's step]")
    ] = None
    eta: Annotated[float, Option(help="The learning rate η.")] = 1.0
    epsilon: Annotated[float, Option(help="The coupling ε.")] = 1.0

    def __post_init__(self) -> None:
        if self.batch_size is not None and (self.sigma is not None or self.anneal is not None):
            raise ValueError("--batch-size sets the noise itself; leave out --sigma and --anneal")
        if self.batch_size is None and self.batch_step is not None:
            raise ValueError("--batch-step needs --batch-size")
        if self.dynamics not in ("epismd", "ismd") and not self.dynamics.endswith(".py"):
            raise ValueError(f"--dynamics must be epismd, ismd or a .py file, got {self.dynamics!r}")
        if self.dual and self.dynamics != "epismd":
            raise ValueError(f"{self._name} has no multipliers with a map of their own, so --dual does not apply")
        if self.keep_links is None and self.link_step is not None:
            raise ValueError("--link-step needs --keep-links")
        if self.keep_links is not None and not 0 < self.keep_links <= 1:
            raise ValueError(f"--keep-links is a probability, so it must lie in (0, 1]; got {self.keep_links:g}")
        check_positive("--link-step", self.link_step)
        check_positive("--anneal", self.anneal)
        check_positive("--batch-size", self.batch_size)
        check_positive("--batch-step", self.batch_step)

    @property
    def _name(self) -> str:
        return self.dynamics if self.dynamics.endswith(".py") else self.dynamics.upper()

    def build(self, problem: "sc.Problem") -> "MirrorDescent":
        """The dynamics on `problem`, with their noise."""
        from sde_consensus.schedule.noise import default_batch_step
        from sde_consensus.schedule.plan import Request

        sde = self.with_maps(problem)
        if self.needs_step:
            return self.with_noise(sde, default_batch_step(sde, Request()))
        return self.with_noise(sde)

    @property
    def needs_hessians(self) -> bool:
        """Whether, on ℝᵈ, a map is built from each node's own Hessian."""
        if self.dynamics != "epismd":
            return self.primal == "hessian" and self.dynamics != "ismd"  # ISMD's nodes share the average
        return self.primal in (None, "hessian") or self._dual == "dual-hessian"

    @property
    def _dual(self) -> str:
        return self.dual or ("euclidean" if self.keep_links else "dual-hessian")

    @property
    def needs_step(self) -> bool:
        """Whether the noise is that of minibatches or of links, whose step is left to the run."""
        for_batches = self.batch_size is not None and self.batch_step is None
        return for_batches or (self.keep_links is not None and self.link_step is None)

    def with_maps(self, problem: "sc.Problem") -> "MirrorDescent":
        """The dynamics on `problem`, with --sigma or the usual σ. `with_noise` completes them."""
        from sde_consensus.schedule.noise import usual_sigma

        maps: dict[str, Callable[[], sc.MirrorMap]] = {
            "hessian": sc.Hessian,
            "euclidean": sc.Euclidean,
            "entropy": sc.Entropy,
            "dual-hessian": sc.DualHessian,
        }
        is_file = self.dynamics.endswith(".py")
        on_reals = "euclidean" if is_file else "hessian"  # a file's drift may take z for x
        primal = maps[self.primal or (on_reals if problem.domain == "reals" else "entropy")]()
        sigma = usual_sigma(problem) if self.sigma is None else self.sigma
        if is_file:
            from integrators.from_file import names_in_file

            drift, parts = names_in_file(Path(self.dynamics), ("drift", "parts"))
            names = cast(tuple[str, ...], parts)
            return sc.CustomDynamics(problem, cast("Drift", drift), names, primal, sigma, self.eta, self.epsilon)
        if self.dynamics == "ismd":
            return sc.ISMD(problem, primal, sigma=sigma, eta=self.eta, epsilon=self.epsilon)
        dual = maps[self._dual]()
        return sc.EPISMD(problem, primal, dual, sigma=sigma, eta=self.eta, epsilon=self.epsilon)

    def with_noise(self, sde: "MirrorDescent", step: float | None = None, *, regional: bool = False) -> "MirrorDescent":
        """`sde` with the noise that the options name.

        `step` is the run's, if the noise `needs_step`. With `regional`, the default σ suits the regional bound too.
        """
        sde = self._with_gradient_noise(sde, step, regional)
        link_step = self.link_step or step
        if self.keep_links is None or link_step is None:
            return sde
        return sde.replace(links=sc.SampledLinks(self.keep_links, link_step))

    def _with_gradient_noise(self, sde: "MirrorDescent", step: float | None, regional: bool) -> "MirrorDescent":
        from sde_consensus.schedule.noise import suggest_sigma, usual_sigma

        batch_step = self.batch_step or step
        if self.batch_size is not None and batch_step is not None:
            return sde.replace(sigma=sc.Minibatch(self.batch_size, batch_step))

        sigma = self.sigma
        if sigma is None:
            sigma = suggest_sigma(sde, usual_sigma(sde.problem), regional)
            if sigma < usual_sigma(sde.problem):
                notify([f"σ = {sigma:g}, so that the bound's floor lies well below its start; set it with --sigma."])
                sde = sde.replace(sigma=sigma)
        if self.anneal is not None:
            return sde.replace(sigma=sc.Annealed(sigma, self.anneal))
        return sde
