"""Scores for captures that come with a truth or a reference, and for scenes drawn from a seed."""
