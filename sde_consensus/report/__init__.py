"""The whole study of a decay, from given dynamics to a report that prints, plots and converts itself."""
