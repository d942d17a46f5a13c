"""One module for each result of the paper."""

from sde_consensus.verification.results import (
    example_4_5,
    lemma_3_5,
    lemma_3_6,
    lemma_3_7,
    lemma_3_8,
    lemma_4_2,
    lemma_4_3,
    lemma_4_4,
    lemma_a_1,
    proposition_3_9,
    proposition_4_6,
    proposition_a_2,
    remark_3_10,
)

THEOREMS = (
    lemma_3_5.THEOREM,
    lemma_3_6.THEOREM,
    lemma_3_7.THEOREM,
    lemma_3_8.THEOREM,
    proposition_3_9.THEOREM,
    remark_3_10.THEOREM,
    lemma_4_2.THEOREM,
    lemma_4_3.THEOREM,
    lemma_4_4.THEOREM,
    example_4_5.THEOREM,
    proposition_4_6.THEOREM,
    lemma_a_1.THEOREM,
    proposition_a_2.THEOREM,
)
