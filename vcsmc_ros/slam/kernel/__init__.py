"""The compiled filter step. `layout` describes its memory and `step` its order of work."""
