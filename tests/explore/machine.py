"""The outcomes of a tiny seq_cst program, from the graph of all its states.

It needs no rule for spin loops: a program can hang if some state leads to no end.
"""

from collections import defaultdict
from typing import NamedTuple

from tiny import LOCATIONS, Program, outcome

MUTEXES, SEMAPHORES = len(LOCATIONS), 2 * len(LOCATIONS)


class Thread(NamedTuple):
    pc: int = 0
    register: int = 0
    said: str = ""


State = tuple[tuple[Thread, ...], tuple[int, ...]]


def advance(program: Program, state: State, number: int) -> State | None:
    threads, memory = list(state[0]), list(state[1])
    pc, register, said = threads[number]
    if pc >= len(program[number]):
        return None
    op, at, a, b, _ = program[number][pc]
    if (op == "lock" and memory[MUTEXES + at]) or (op == "down" and not memory[SEMAPHORES + at]):
        return None
    if op in ("jeq", "jne"):
        pc += b - 1 if (register == a) == (op == "jeq") else 0
    elif op == "say":
        said += str(register)
    elif op in ("lock", "unlock"):
        memory[MUTEXES + at] = op == "lock"
    elif op in ("down", "up"):
        memory[SEMAPHORES + at] += 1 if op == "up" else -1
    elif op == "st":
        memory[at] = a
    elif op == "cas":
        register = int(memory[at] == a)
        memory[at] = b if register else memory[at]
    else:
        register = memory[at]
        memory[at] = {"ld": register, "swap": a, "add": register + a}[op]
    threads[number] = Thread(pc + 1, register, said)
    return tuple(threads), tuple(memory)


def outcomes(program: Program) -> set[str] | None:
    """None if the program can hang."""
    start: State = (Thread(),) * len(program), (0,) * 3 * len(LOCATIONS)
    states = [start]
    before: dict[State, list[State]] = defaultdict(list, {start: []})
    for state in states:
        for number in range(len(program)):
            if after := advance(program, state, number):
                if after not in before:
                    states.append(after)
                before[after].append(state)

    ends = [s for s in states if all(t.pc >= len(steps) for t, steps in zip(s[0], program))]
    found = {outcome([t.said for t in threads], list(memory[:MUTEXES])) for threads, memory in ends}
    for state in ends:
        ends += before.pop(state, [])
    return None if before else found
