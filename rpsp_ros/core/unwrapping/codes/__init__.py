"""Fringe orders from codes in time: coarser fringes and Gray frames."""
