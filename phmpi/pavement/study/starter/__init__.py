"""`phmpi init`: guess how an inventory is laid out, and write a first study for it."""
