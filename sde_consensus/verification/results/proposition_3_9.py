"""Proposition 3.9: exponential decay of E V to a noise floor."""

import jax
import jax.numpy as jnp

from integrators.arrays import Array, Parts
from integrators.tracing.compiling import on_host_unoptimised
from sde_consensus.checks.dynkin import check_dynkin
from sde_consensus.dynamics.epismd import EPISMD
from sde_consensus.dynamics.theorems.lyapunov import EPISMDLyapunov
from sde_consensus.maps.entropy import Entropy
from sde_consensus.model.examples import example_problem
from sde_consensus.model.families import graph_family
from sde_consensus.monitors.lyapunov import Lyapunov
from sde_consensus.verification.ensemble import decay_finding
from sde_consensus.verification.instance import Instance
from sde_consensus.verification.outcome import Finding, Measurement
from sde_consensus.verification.theorem import Printed, Theorem


def check(instance: Instance) -> Finding:
    certificate = instance.certificate
    sde = instance.sde
    finding = decay_finding(instance, sde, Lyapunov(certificate.c), "V", certificate.rate, certificate.floor or 0.0)
    dynkin = check_dynkin(sde, instance.scheme, c=certificate.c, seed=instance.seed)
    residual = Measurement("residual of Dynkin's identity", dynkin.residual[0], "=", 0.0, dynkin.tolerance[0])
    finding.measurements.append(residual)
    verdict, reason = dynkin.overrule(finding.verdict, finding.reason)  # type: ignore[arg-type]
    return finding._replace(verdict=verdict, reason=reason)


def printed(instance: Instance) -> list[Measurement]:
    dense = instance.matrices
    known = instance.constants
    mu_phi, L_phi = dense.primal_spectrum[0][[0, -1]]
    mu_psi = dense.mu_psi
    kappa = dense.kappa
    c = max(2 * kappa * mu_psi, kappa / mu_phi, kappa / mu_psi)
    mu_hat = min(mu_phi, mu_psi)
    d_x, d_lam, image, rounding = dense.null_direction
    factor = 2 / (d_x @ d_x + d_lam @ d_lam) / (c * mu_hat + (1 + mu_hat) * known.L_f * L_phi / mu_phi + 3 * kappa)
    return [
        Measurement("the printed rate r", factor * image, ">", 0.0, factor * rounding),
        Measurement("the least printed c, beside the 2κ/μ_Ψ of the proof", c, "≥", 2 * kappa / mu_psi),
    ]


def _noise_terms(sde: EPISMD, function: EPISMDLyapunov, y: Parts) -> tuple[Array, Array]:
    def V(flat: Array) -> Array:
        z = flat.reshape(y[0].shape)
        return function.value(sde, 0.0, (z, y[1]))[0]

    x = sde.phi.primal(y[0])
    traces = function.trace_term(sde, 0.0, y, sde.objective.hessians(x))[0]
    return traces + sde.phi.ito_term(y[0], x).sum(), jnp.trace(jax.hessian(V)(y[0].ravel()))


def printed_noise_term() -> list[Measurement]:
    """The printed M adds a vector to scalars. It is read here as the sum of that vector's entries."""
    problem = example_problem(graph_family("path", 2), dim=2, domain="simplex")
    sde = EPISMD(problem, Entropy(), x0=[0.8, 0.2])
    as_printed, laplacian = on_host_unoptimised(_noise_terms, sde, EPISMDLyapunov(sde, 1.0), sde.start())
    return [Measurement("the printed M, beside ΔV by autodiff (entropy map)", float(as_printed), "=", float(laplacian))]


THEOREM: Theorem = Theorem(
    "Proposition 3.9",
    "Along EPISMD, E V_t ≤ e^{−rt}V₀ + ½σ²∫e^{−r(t−s)} E M_s ds, for a rate with 𝒟 ≥ rV.",
    check,
    Printed(
        "The rate is a multiple of κ_g, so it is zero; c has 2κμ_Ψ where the proof has 2κ/μ_Ψ; and M has the vector "
        "Δ∇Φ* where Itô's formula gives ⟨∇ₓ𝓛, Δ∇Φ*⟩.",
        printed,
        further=printed_noise_term,
    ),
)
