"""The cameras' response and the projector's gamma."""
