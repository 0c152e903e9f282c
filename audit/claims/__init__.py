"""Claims for `verify`, whose truth is known by construction."""
