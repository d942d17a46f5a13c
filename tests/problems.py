"""Small problems that many tests share."""

import numpy as np

import sde_consensus as sc


def small_problem():
    """The reference case: a path of three nodes with one variable."""
    return sc.Problem(sc.LeastSquares([[[1]], [[2]], [[1]]], [[1], [0], [-4]]), sc.graph_family("path", 3))


def real_problem(data):
    network = sc.read_network(data / "graphs" / "Geant2012.graphml")
    shards = sc.split_table(sc.read_table(data / "tables" / "winequality-red.csv", target="quality"), network.names)
    return sc.Problem(sc.LeastSquares(shards.A, shards.b), network)


def preconditioned(problem, sigma=0.5, **options):
    return sc.EPISMD(problem, sc.Hessian(), sc.DualHessian(), sigma, **options)


def random_rows(seed=0, nodes=4, rows=6, dim=3):
    random = np.random.default_rng(seed)
    return random.standard_normal((nodes, rows, dim)) / 2, random.standard_normal((nodes, rows))


def random_problem(seed=0, domain="reals", nodes=4, dim=3, family="path"):
    return sc.Problem(sc.LeastSquares(*random_rows(seed, nodes, 2 * dim, dim)), sc.graph_family(family, nodes), domain)


def random_spd(seed, *shape):
    factor = np.random.default_rng(seed).standard_normal((*shape, shape[-1])) / np.sqrt(shape[-1])
    return factor @ factor.mT + np.eye(shape[-1])


def simplex_problem(boundary=False, domain="simplex"):
    """The reference cases of the entropy map: fᵢ = ‖x − bᵢ‖² on a path of three nodes."""
    inside = [(0.7, 0.2, 0.1), (0.3, 0.5, 0.2), (0.5, 0.2, 0.3)]
    b = [(1, 0.4, -0.4), (0.6, 0.7, -0.3), (0.8, 0.4, -0.2)] if boundary else inside
    return sc.Problem(sc.LeastSquares(np.tile(np.eye(3), (3, 1, 1)), b), sc.graph_family("path", 3), domain)


def heart_problem(data):
    network = sc.read_network(data / "graphs" / "Abilene.gml")
    shards = sc.split_table(sc.read_table(data / "tables" / "heart_scale"), network.names)
    return sc.Problem(sc.Logistic(shards.A, shards.b), network)


def epismd_flow(state, gradient, L):
    return -(gradient + L @ (state.x + state.v)), L @ state.x


def integral_feedback(state, gradient, L):
    return -(gradient + L @ state.x + state.v), L @ state.x


def tracking(state, gradient, L):
    s = state.v + gradient
    return -(L @ state.x) - s, -(L @ s)


FLOWS = epismd_flow, integral_feedback, tracking


def flow(drift, problem=None, **options):
    return sc.CustomDynamics(problem or small_problem(), drift, parts=("z", "v"), **options)
