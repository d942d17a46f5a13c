"""The paper's dynamics, as SDEs that any integrator can run, with the theorems that they offer."""
