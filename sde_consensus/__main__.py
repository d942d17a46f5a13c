"""`python -m sde_consensus`, the same program as `sde-consensus`."""

from sde_consensus.cli import main

main()
