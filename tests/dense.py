"""The paper's equations with dense NumPy matrices. It shares no code with the package."""

import numpy as np
import scipy.linalg
import scipy.special


def metropolis_laplacian(adjacency):
    strength = adjacency.sum(axis=1)
    weights = adjacency / (1 + np.maximum.outer(strength, strength))
    return np.diag(weights.sum(axis=1)) - weights


class Dense:
    """Least squares on stacked vectors of length Nd, with f scaled by eta and L by epsilon."""

    def __init__(self, A, b, adjacency, eta=1.0, epsilon=1.0):
        self.nodes, _, self.dim = A.shape
        self.H = eta * scipy.linalg.block_diag(*(2 * block.T @ block for block in A))
        self.g = eta * np.concatenate([2 * block.T @ target for block, target in zip(A, b, strict=True)])
        self.L = epsilon * np.kron(metropolis_laplacian(adjacency), np.eye(self.dim))
        self.identity = np.eye(self.nodes * self.dim)

    def dual_hessian_inverse(self, beta):
        average = np.kron(np.full((self.nodes, self.nodes), 1 / self.nodes), np.eye(self.dim))
        inverse = np.linalg.inv(self.L + beta * average)
        return inverse @ self.H @ inverse

    def softmax(self, z):
        return scipy.special.softmax(z.reshape(self.nodes, self.dim), axis=1).ravel()

    def epismd(self, to_x, R_inverse, steps, split, z=0.0, mu=0.0):
        """(x, z, λ, μ) after the given step lengths."""
        z, mu = z + 0 * self.g, mu + 0 * self.g
        for dt in steps:
            x = to_x(z)
            z = z - dt * (self.H @ x - self.g + self.L @ x + self.L @ R_inverse @ mu)
            mu = mu + dt * self.L @ (to_x(z) if split else x)
        return to_x(z), z, R_inverse @ mu, mu

    def ismd(self, to_x, steps):
        z = 0 * self.g
        for dt in steps:
            z = z - dt * (self.H @ to_x(z) - self.g + self.L @ z)
        return to_x(z)

    def linear_system(self, Q, R_inverse):
        """F and k with d(x, μ) = (F (x, μ) + k) dt."""
        C = np.linalg.inv(Q)
        F = np.block([[-C @ (self.H + self.L), -C @ self.L @ R_inverse], [self.L, 0 * self.L]])
        return F, np.r_[C @ self.g, 0 * self.g]
