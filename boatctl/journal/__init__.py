"""The record of a run: its records, its file, and the one state that is folded from them."""
