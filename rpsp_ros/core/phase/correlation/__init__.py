"""Projector columns from patterns that have no fit of their own: each pixel takes the column that it is most
like.
"""
