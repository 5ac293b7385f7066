"""Text, numbers and tables as people really save and type them."""

from boatctl.text.files import describe_missing, read_head, read_text
from boatctl.text.numbers import parse_angle, parse_number
from boatctl.text.table import Column, Table, best_matches, parse_table, read_table, words

__all__ = [
    "Column",
    "Table",
    "best_matches",
    "describe_missing",
    "parse_angle",
    "parse_number",
    "parse_table",
    "read_head",
    "read_table",
    "read_text",
    "words",
]
