"""Light that reached a point by a detour bends its phase. The two cameras then disagree on it."""
