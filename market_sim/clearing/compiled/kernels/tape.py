"""Running a tape: a list of operations, each on whole runs of one array of numbers.

One step of a branch's equations is one instruction for all branches. So reading the instruction
costs next to nothing, and its loop uses the processor's vector units.
"""

import math
from typing import NamedTuple

from market_sim.arrays import Floats
from market_sim.clearing.compiled.kernels.compiler import Indices, entry_point, kernel

MULTIPLY, ADD, SUBTRACT, DIVIDE, SUM_TERMS = range(5)
SINE, COSINE, ROOT, POWER, EXPONENTIAL, LOGARITHM = range(5, 11)
LESS, LESS_OR_EQUAL, EQUAL, LEAST, MOST, ONLY_IF = range(11, 17)
INSTRUCTION_LENGTH = 5
"""The operation, where the result and each of two operands start, and how long they are."""


class Tape(NamedTuple):
    slots: Floats
    """Every number that the instructions read or write."""
    term_targets: Indices
    term_sources: Indices
    term_coefficients: Floats
    """A term adds coefficient × slots[source] to slots[target].

    An instruction's terms begin with one for each of its results, in their order.
    """


@kernel
def fill(values: Floats, value: float) -> None:
    for k in range(len(values)):
        values[k] = value


@kernel
def copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@kernel
def _set_to_terms(tape: Tape, result: Floats, first: int) -> None:
    sources, coefficients = tape.term_sources[first:], tape.term_coefficients[first:]
    for k in range(len(result)):
        result[k] = coefficients[k] * tape.slots[sources[k]]


@kernel
def _add_terms(tape: Tape, first: int, end: int) -> None:
    targets, sources = tape.term_targets[first:end], tape.term_sources[first:end]
    slots, coefficients = tape.slots, tape.term_coefficients[first:end]
    for k in range(len(targets)):
        slots[targets[k]] += coefficients[k] * slots[sources[k]]


@kernel
def _apply(operation: int, result: Floats, a: Floats, b: Floats) -> None:
    """The common operations have a loop each, which the compiler can vectorise."""
    if operation == MULTIPLY:
        for k in range(len(result)):
            result[k] = a[k] * b[k]
    elif operation == ADD:
        for k in range(len(result)):
            result[k] = a[k] + b[k]
    elif operation == SUBTRACT:
        for k in range(len(result)):
            result[k] = a[k] - b[k]
    elif operation == DIVIDE:
        for k in range(len(result)):
            result[k] = a[k] / b[k]
    else:
        for k in range(len(result)):
            result[k] = _rarer(operation, a[k], b[k])


@kernel
def _rarer(operation: int, a: float, b: float) -> float:
    if operation == SINE:
        return math.sin(a)
    if operation == COSINE:
        return math.cos(a)
    if operation == ROOT:
        return math.sqrt(a)
    if operation == POWER:
        return math.pow(a, b)
    if operation == EXPONENTIAL:
        return math.exp(a)
    if operation == LOGARITHM:
        return math.log(a)
    if operation == LESS:
        return 1.0 if a < b else 0.0
    if operation == LESS_OR_EQUAL:
        return 1.0 if a <= b else 0.0
    if operation == EQUAL:
        return 1.0 if a == b else 0.0
    if operation == LEAST:
        return a if a < b else b
    if operation == MOST:
        return a if a > b else b
    return b if a else 0.0


@entry_point
def run(tape: Tape, instructions: Indices) -> None:
    slots = tape.slots
    for at in range(0, len(instructions), INSTRUCTION_LENGTH):
        operation, start = instructions[at], instructions[at + 1]
        first, second, count = instructions[at + 2], instructions[at + 3], instructions[at + 4]
        result = slots[start : start + count]
        if operation == SUM_TERMS:
            _set_to_terms(tape, result, first)
            _add_terms(tape, first + count, second)
        else:
            _apply(operation, result, slots[first : first + count], slots[second : second + count])
