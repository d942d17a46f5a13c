"""The Laplacian as a sum over its links, each of which a path may weigh anew."""

import jax.numpy as jnp
import numpy as np
import scipy.sparse

from integrators.arrays import Array, Scalar
from integrators.value import Value
from sde_consensus.model.laplacian import Laplacian
from sde_consensus.model.network import Network


class Links(Value):
    """The E links of a network, in the order of the upper triangle of L, row by row."""

    def __init__(self, network: Network) -> None:
        upper = scipy.sparse.csr_array(scipy.sparse.triu(network.laplacian, 1)).sorted_indices().tocoo()
        self.tails = upper.row.astype(np.int32)
        self.heads = upper.col.astype(np.int32)
        self.weights = -upper.data

    def times(self, factors: Array, v: Array) -> Array:
        """Σₑ factorsₑ Lₑ v. For v of shape (N, ..., P) the factors are (E, P), and for one path they are (E,)."""
        v = jnp.asarray(v)
        weighted = (self.weights * factors.T).T
        between = tuple(range(1, 1 + v.ndim - factors.ndim))
        flows = jnp.expand_dims(weighted, between) * (v[self.tails] - v[self.heads])
        return jnp.zeros_like(flows, shape=v.shape).at[self.tails].add(flows).at[self.heads].add(-flows)


class Reweighted(Value):
    """L + amount · Σₑ factorsₑ Lₑ, in place of a `Laplacian`."""

    def __init__(self, laplacian: Laplacian, links: Links, factors: Array, amount: Scalar) -> None:
        self.laplacian = laplacian
        self.links = links
        self.factors = factors
        self.amount = amount

    def times(self, v: Array) -> Array:
        """The product with v of shape (N, ...)."""
        return self.laplacian.times(v) + self.amount * self.links.times(self.factors, v)
