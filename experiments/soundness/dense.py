"""The truth about claims on least squares, from dense NumPy statements that share no code with the package."""

import numpy as np
import scipy.linalg


def mean_square_rate(F: np.ndarray, slopes: np.ndarray) -> float:
    """That of dy = Fy dt + Σₖ Gₖy dBₖ, from Kronecker products."""
    identity = np.eye(len(F))
    operator = np.kron(F, identity) + np.kron(identity, F) + sum(np.kron(G, G) for G in slopes)
    return float(-np.linalg.eigvals(operator).real.max())


def preconditioned(A: np.ndarray, laplacian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F of EPISMD with both Hessian maps, and each row of A, in coordinates in which ∇²f is the identity.

    It starts from the QR factors of A and not from AᵀA, so its rounding grows only with the root of the condition.
    """
    nodes, _, dim = A.shape
    rows, factors = np.linalg.qr(A)
    R = np.sqrt(2) * scipy.linalg.block_diag(*factors)  # ∇²f = RᵀR
    to_x = np.linalg.inv(R)
    K = np.eye(nodes * dim) + to_x.T @ np.kron(laplacian, np.eye(dim)) @ to_x
    centring = np.kron(np.eye(nodes) - 1 / nodes, np.eye(dim))
    left, values, _ = np.linalg.svd(to_x.T @ centring @ R.T)
    S = (left * values)[:, : (nodes - 1) * dim]
    F = np.block([[-K, -S], [S.T, np.zeros((S.shape[1], S.shape[1]))]])
    return F, rows / np.sqrt(2)


def minibatch_slopes(rows: np.ndarray, size: int, step: float, coordinates: int) -> np.ndarray:
    """Gₖ for each row of each node, in the coordinates of `preconditioned`."""
    nodes, count, dim = rows.shape
    hessians = 2 * rows[..., :, None] * rows[..., None, :]
    centred = np.sqrt(step * count / size) * (hessians - hessians.mean(axis=1, keepdims=True))
    slopes = np.zeros((nodes, count, coordinates, coordinates))
    for node in range(nodes):
        own = slice(node * dim, (node + 1) * dim)
        slopes[node, :, own, own] = centred[node]
    return slopes.reshape(-1, coordinates, coordinates)


def best_ismd_rate(A: np.ndarray, b: np.ndarray, laplacian: np.ndarray) -> float:
    """The largest r with 𝒟 + bias ≥ rV, for ISMD with the Euclidean map.

    N(𝒟 + bias) = x̂ᵀKx̂ + ⟨∇f(x*), x̂⟩ + f* − f° and NV = ½‖x̂‖². A Schur complement removes the linear term.
    """
    dim = A.shape[-1]
    optimum = np.linalg.lstsq(A.reshape(-1, dim), b.ravel())[0]
    residuals = A @ optimum - b
    separate = sum(np.linalg.lstsq(rows, targets)[1].sum() for rows, targets in zip(A, b, strict=True))
    gradient = (2 * A.mT @ residuals[..., None]).ravel()
    K = scipy.linalg.block_diag(*(2 * A.mT @ A)) + np.kron(laplacian, np.eye(dim))
    reduced = K - np.outer(gradient, gradient) / (4 * (np.sum(residuals**2) - separate))
    return float(2 * np.linalg.eigvalsh(reduced)[0])
