# SymPy has no types. Only the classes that symrel's models and nodes derive from are described, in `core`, so that a
# misspelt member of a model is an error. All else is Any.
from typing import Any

def __getattr__(name: str) -> Any: ...
