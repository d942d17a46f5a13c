"""The rate of the second moments, where the noise may grow with the state."""

from integrators.equations import claims
from integrators.equations.flat import as_vector
from integrators.equations.sde import AbstractSDE, in_calculus
from integrators.equations.second_moments import SecondMoments, Unresolved, noise_slopes
from integrators.tracing.calls import public_call, remembered
from sde_consensus.model.assumptions import AssumptionError
from sde_consensus.theory.exact import require_linear
from sde_consensus.theory.offer import theory_of


@public_call
def mean_square_rate(sde: AbstractSDE) -> float:
    """The rate at which the second moments near their limit, for an affine drift and affine noise. It is exact.

    It is negative if they grow without limit, as they can while nearly every path decays. With additive noise it is
    `true_rate`, unless the noise moves a quantity that the drift conserves, which makes it 0.
    """
    try:
        return second_moments(theory_of(sde, "mean_square_rate").sde).rate()
    except Unresolved:
        raise AssumptionError(
            "the mean-square rate is too sensitive to be computed, as for a long chain of equal modes; shorten it"
        ) from None


@remembered
def second_moments(sde: AbstractSDE) -> SecondMoments:
    """Raises `AssumptionError` unless the drift and the noise are affine, and the state is small."""
    theory = theory_of(in_calculus(sde, "ito"))
    require_linear(theory)
    if theory.sde.noise == "additive":
        return SecondMoments(theory.with_noise_linearised(), [])
    if reason := claims.fault(theory.sde, claims.AFFINE_NOISE):
        raise AssumptionError(f"the mean-square rate needs affine noise, and for {type(sde).__name__} {reason}")
    return SecondMoments(theory.with_noise_linearised(), noise_slopes(theory.sde, as_vector(sde.y0)))
