"""Symbolic tools that know nothing of reliability: signs, cases, integrals, sums, limits, the zero test, tidying."""
