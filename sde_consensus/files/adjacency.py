"""From the edges that a file lists to a simple, undirected, connected graph."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .edges import Edges
from .messages import count, listing, quote, switch


def simple_adjacency(edges: Edges, weighted: bool, symmetrise: bool, notices: list[str]) -> sparse.csr_array:
    """A symmetric (N, N) matrix with a zero diagonal."""
    listed, parallel = _listed_edges(edges, weighted, notices)
    adjacency = listed.maximum(listed.T)
    mirrored = listed.nnz - adjacency.nnz // 2  # pairs of nodes listed in both directions
    unequal = abs(listed - listed.T) > 1e-12 * adjacency  # rounding in a computed matrix is not direction

    if edges.directed is False and unequal.nnz:
        # The file does not list every edge both ways, so a pair that it does list both ways has two edges.
        adjacency = listed + listed.T
        parallel += mirrored
        mirrored = 0
    elif edges.directed is None:
        # If the file does not say, only two different weights for one pair show a direction.
        both_ways = listed.minimum(listed.T) > 0
        unequal = unequal.multiply(both_ways)

    if parallel:
        rule = ", adding the weights" if weighted else ""
        notices.append(f"Merged {count(parallel, 'parallel edge')}{rule}.")
    if edges.directed is not False and unequal.nnz:
        if not symmetrise:
            raise _directed_error(unequal.multiply(listed), edges.names, weighted)
        rule = ", each with the larger of its two weights" if weighted else ""
        notices.append(f"Made {count(unequal.count_nonzero() // 2, 'directed edge')} undirected{rule}.")
    elif mirrored and not edges.is_matrix:
        notices.append(f"Counted once {count(mirrored, 'edge')} listed in both directions.")
        if 2 * mirrored < listed.nnz:
            notices.append("The other edges are listed in one direction, and were read as undirected too.")
    return sparse.csr_array(adjacency if weighted else adjacency.sign())


def _listed_edges(edges: Edges, weighted: bool, notices: list[str]) -> tuple[sparse.csr_array, int]:
    """The (N, N) matrix of the edges in the direction listed, without self-loops, and how many repeats it merged."""
    keep = edges.ends[:, 0] != edges.ends[:, 1]
    loops = int(np.sum(~keep))
    if loops:
        notices.append(f"Left out {count(loops, 'self-loop')}.")
    weights = _checked_weights(edges, keep) if weighted else np.ones(len(keep))
    if edges.weights is not None:
        _tell_weights(edges.weights[keep], weighted, notices)
    keep &= weights != 0
    if not keep.any():
        raise ValueError("It has no edge between two different nodes. Check that this is the graph's file.")

    sources, targets = edges.ends[keep].T
    size = len(edges.names)
    listed = sparse.csr_array((weights[keep], (sources, targets)), shape=(size, size))  # sums repeats
    if not weighted:
        listed.data[:] = 1
    return listed, len(sources) - listed.nnz


def _checked_weights(edges: Edges, used: np.ndarray) -> np.ndarray:
    remedy = f"leave out {switch('weighted')}"
    if edges.weights is None:
        raise ValueError(f"It marks no weights. Name them with --weight-column NAME (weight_column=NAME), or {remedy}.")
    in_range = (edges.weights >= 0) & (edges.weights < 1e150)  # the bound keeps sums and products of weights finite
    faulty = used & ~in_range
    if faulty.any():
        k = np.argmax(faulty)
        source, target = (quote(edges.names[i]) for i in edges.ends[k])
        weight = edges.weights[k]
        fault = "no number for a weight" if np.isnan(weight) else f"the weight {weight:g}"
        raise ValueError(f"The edge from {source} to {target} has {fault}. Make it positive and finite, or {remedy}.")
    return edges.weights


def _tell_weights(weights: np.ndarray, weighted: bool, notices: list[str]) -> None:
    if not weighted and np.any(weights != 1):
        notices.append(f"The file's weights were not used. Use them with {switch('weighted')}.")
    zeros = int(np.sum(weights == 0))
    if zeros:
        done = "Left out" if weighted else "Without --weighted, kept"
        notices.append(f"{done} {count(zeros, 'edge')} of weight 0.")


def _directed_error(one_way: sparse.csr_array, names: Sequence[str], weighted: bool) -> ValueError:
    """The refusal of a directed graph, which names the first of the edges in `one_way`."""
    sources, targets = one_way.nonzero()
    source = quote(names[sources[0]])
    target = quote(names[targets[0]])
    reverse = "reverse of the same weight" if weighted else "reverse"
    return ValueError(
        f"The graph is directed: the edge from {source} to {target} has no {reverse}. "
        f"Make it undirected with {switch('symmetrise')}."
    )


def connected_part(
    adjacency: sparse.csr_array, names: Sequence[str], largest_component: bool, notices: list[str]
) -> tuple[sparse.csr_array, Sequence[str]]:
    """The graph if it is connected; else, on request, its largest component (the first, if several tie)."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    components, component_of = connected_components(adjacency, directed=False)
    if components == 1:
        return adjacency, names
    sizes = np.bincount(component_of)
    first_in_largest = np.argmax(sizes[component_of])
    inside = component_of == component_of[first_in_largest]
    left_out = [names[i] for i in np.flatnonzero(~inside).tolist()]
    if not largest_component:
        raise ValueError(
            f"The graph is disconnected: of {components:,} components the largest, with {sizes.max():,} nodes, "
            f"does not reach {listing(left_out)}. Keep the largest with {switch('largest_component')}."
        )

    which = f"the largest of {components:,} components"
    if np.sum(sizes == sizes.max()) > 1:
        which += " (the first of that size)"
    notices.append(f"Kept {which} and left out {count(len(left_out), 'node')}: {listing(left_out)}.")
    kept = [names[i] for i in np.flatnonzero(inside).tolist()]
    return adjacency[inside][:, inside], kept
