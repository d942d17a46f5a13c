"""Small experiments that each show one effect: the Itô correction, and the bias of ISMD."""
