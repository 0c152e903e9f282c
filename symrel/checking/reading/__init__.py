"""Formulas as a reader of the whole document takes them: what is a function, a family, an operator or a proviso."""
