"""The command line. It parses, calls the library and prints; the library loads only once a command runs."""

from sde_consensus.cli.app import main

__all__ = ["main"]
