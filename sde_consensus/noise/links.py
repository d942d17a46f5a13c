"""The noise of a graph whose links are drawn anew at each step."""

import math

import jax
import jax.numpy as jnp

from integrators.arguments import real
from integrators.arrays import Array, Parts, Scalar
from integrators.value import Value
from sde_consensus.model.links import Links, Reweighted
from sde_consensus.model.network import Network
from sde_consensus.noise.diffusion import Diffusion, Driven


class SampledLinks(Value):
    """For `links=`: the noise of an iteration that keeps each link with probability q, and divides its weight by q.

    L dt becomes L dt + √(δ(1 − q)/q) Σₑ Lₑ dBₑ, with one Brownian motion for each link and each path.

    Args:
        keep: q, in (0, 1].
        step: δ, the step of that iteration. It sets the size of the noise, whatever step the SDE is then run with.
    """

    def __init__(self, keep: float, step: float) -> None:
        self.keep = real("keep", keep)
        self.step = real("the step of the sampled links", step)
        if self.keep > 1:
            raise ValueError(f"keep is a probability, so it must lie in (0, 1]; got {keep!r}")


class WithLinks(Diffusion):
    """The noise of the gradient, and that of the links. The gradient's Brownian motions come first, as if alone."""

    kind = "general"
    drives_z_alone = False

    def __init__(self, of_gradient: Diffusion, network: Network, sampling: SampledLinks) -> None:
        self.of_gradient = of_gradient
        self.sampling = sampling
        self.links = Links(network)
        self.shape = (math.prod(of_gradient.shape) + network.edges,)

    def split(self, dW: Array) -> tuple[Array, Array]:
        """The increments of the gradient's noise, and those of the links, (E, P)."""
        count = math.prod(self.of_gradient.shape)
        return dW[:count].reshape(*self.of_gradient.shape, -1), dW[count:]

    def shocks(self, sde: Driven, t: Scalar, y: Parts, dW: Array) -> Parts:
        for_gradient, for_links = self.split(dW)
        keep = self.sampling.keep
        factors = sde.epsilon * jnp.sqrt(self.sampling.step * (1 - keep) / keep) * for_links

        def drift(amount: Scalar) -> Parts:
            return sde.drift_with(t, y, Reweighted(sde.laplacian, self.links, factors, amount))

        _, of_links = jax.jvp(drift, (0.0,), (1.0,))
        return tuple(map(jnp.add, self.of_gradient.shocks(sde, t, y, for_gradient), of_links))

    def remedy(self, factor: float) -> str:
        keep = self.sampling.keep
        least = factor * keep / (factor * keep + 1 - keep)  # (1 − q)/q falls by the factor
        of_links = (
            f"keep more than {least:.3g} of the links, or draw them at steps below {self.sampling.step / factor:.3g}"
        )
        return ", and also ".join(filter(None, (of_links, self.of_gradient.remedy(factor))))

    def held(self) -> "WithLinks":
        return self.with_attributes(of_gradient=self.of_gradient.held())

    def scale(self, t_end: float) -> float:
        return self.of_gradient.scale(t_end)

    def __repr__(self) -> str:
        return f"{self.of_gradient!r} with SampledLinks(keep={self.sampling.keep:g}, step={self.sampling.step:g})"
