"""Two emulated Plutos that the real libiio talks to, for tests and for trying a bench without radios."""
