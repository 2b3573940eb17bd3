"""Damages a file or a message a little, as a slip of the hand or of a program would."""

import re

PIECES = [
    *b"-1 0 0.5 1e999 99999999999999999999 nan null true [] {} [[1]] , *a".split(),
    *(b'"', b"\n", b"\t", b"\xff", b"\0", b": ", b"&a ", b'"\\ud800"', b""),
]
NUMBERS = b"0 1 2 -1 0.5 1e-9 1e-300 1e-4 400 3e4 9e6 -9e6 1e9".split()


def mutated(chance, data):
    tokens = re.findall(rb'"[^"]*"|[\w.]+|.', data, re.S)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(tokens))
        tokens[at] = chance.choice([chance.choice(PIECES), chance.choice(tokens), tokens[at] * 2])
    return b"".join(tokens)


def renumbered(chance, data):
    """It still parses, so this reaches what is made of the numbers."""
    parts = re.split(rb"((?<![\w.])[0-9]+\.?[0-9]*)", data)
    for _ in range(chance.randint(1, 3)):
        parts[chance.randrange(1, len(parts), 2)] = chance.choice(NUMBERS + parts[1::2][:9])
    return b"".join(parts)
