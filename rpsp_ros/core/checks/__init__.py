"""What a second view says of the whole map: its orders, the rig's health, and reflections."""
