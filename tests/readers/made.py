"""Files of our own making."""

from functools import reduce
from operator import xor


def sentence(body):
    return f"${body}*{reduce(xor, body.encode(), 0):02X}"
