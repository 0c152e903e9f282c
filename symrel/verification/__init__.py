"""Is a claimed formula right? A proof, numerical evidence, or a witness against it with a diagnosis."""

from symrel.verification.verdict import Verdict, Witness
from symrel.verification.verify import verify

__all__ = ["Verdict", "Witness", "verify"]
