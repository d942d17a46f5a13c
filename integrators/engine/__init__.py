"""What runs a scheme over an ensemble: the plan, the compiled loop, its batches and their gathering."""
