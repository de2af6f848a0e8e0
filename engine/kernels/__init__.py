"""How numerical code is compiled and played, and the compiled pieces from which methods build their filters."""
