"""What can be recorded along a run of the paper's dynamics."""
