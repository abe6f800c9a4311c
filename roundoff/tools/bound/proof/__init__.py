"""Enclosures of a run over a box of inputs. docs/bounds.md has the argument that they prove a bound."""
