"""Everything that a model can be made of. Importing a module enters its families in the table."""

from audit.families import algebra, functions, hazards, joint, laws, maintenance, shocks, streams, systems, wear  # noqa: F401
from audit.families.table import FAMILIES, Draw

__all__ = ["FAMILIES", "Draw"]
