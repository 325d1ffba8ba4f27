"""Mending a drifted rig's extrinsics from one or two board poses."""
