"""The nodes' costs fᵢ."""
