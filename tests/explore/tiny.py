"""Tiny programs, which programs/interpreter.c runs under the explorer.

Threads are separated by "|" and steps by ";". A step is an operation, then any of: a location
(x, y, z), up to two numbers, and an order (rlx, acq, rel, ar, sc; relaxed if none is given). Each
thread has one register, which reading steps set. "say" adds it to the thread's part of the outcome,
and "ld!" is short for "ld" and then "say". The outcome ends with the last values of x, y and z.
"""

from typing import NamedTuple

from lkey import Result, build, explore

# In the order of the interpreter's enum. "jeq V N" and "jne V N" move N steps if the register is,
# or is not, V. "get" and "put" are plain accesses. The condition variable goes with the mutex x.
OPERATIONS = """ld st swap add cas weak fence jeq jne say get put lock try unlock down up
wait signal broadcast light asm heavy""".split()
ORDERS = {"rlx": 0, "acq": 2, "rel": 3, "ar": 4, "sc": 5}
LOCATIONS = ["x", "y", "z"]


class Step(NamedTuple):
    op: str
    at: int = 0
    a: int = 0
    b: int = 0
    order: str = "rlx"


Program = list[list[Step]]


def parse_step(text: str) -> list[Step]:
    op, *words = text.split()
    numbers = [int(word) for word in words if word not in ORDERS and word not in LOCATIONS] + [0, 0]
    at = next((LOCATIONS.index(word) for word in words if word in LOCATIONS), 0)
    order = next((word for word in words if word in ORDERS), "rlx")
    step = Step(op.rstrip("!"), at, numbers[0], numbers[1], order)
    return [step, Step("say")] if op.endswith("!") else [step]


def parse(text: str) -> Program:
    return [
        [step for part in thread.split(";") if part.strip() for step in parse_step(part)]
        for thread in text.split("|")
    ]


def encode(text: str) -> str:
    numbers = []
    for thread in parse(text):
        numbers.append(len(thread))
        for step in thread:
            numbers += [OPERATIONS.index(step.op), step.at, step.a, step.b, ORDERS[step.order]]
    return " ".join(map(str, numbers))


def outcome(said: list[str], memory: list[int]) -> str:
    return "".join(said) + "/" + "".join(map(str, memory))


def run(text: str, *options: str, level: str = "-O2") -> Result:
    return explore("--outcomes", *options, build("interpreter", level=level), STEPS=encode(text))
