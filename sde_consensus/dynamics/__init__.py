"""The paper's dynamics, as SDEs that any integrator can run."""
