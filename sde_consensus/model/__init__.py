"""The optimisation problem: a network, an objective for each node, a domain, and the optimum."""
