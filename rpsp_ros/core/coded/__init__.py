"""Cycles of any other kind than the paper's: the part each frame plays, and what the stages hand on."""
