"""Stage 2: the wrapped phase, its corrections and its predicted error."""
