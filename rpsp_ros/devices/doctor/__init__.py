"""The checks of `rpsp doctor`. Only `rig` and `setup` import the package's libraries, which may be broken."""
