"""Small seeded random programs, against three other ways to get the answer.

$SEEDS, as FIRST:END, chooses other seeds than the usual few.
"""

import os
import sys
from collections import Counter
from collections.abc import Callable
from random import Random

import axioms
import machine
import tiny
from lkey import Case, Result, build

SEEDS = range(*map(int, os.environ.get("SEEDS", "0:40").split(":")))
LIMITS = ("--max-executions", "20000", "--unroll", "8")
HANGS = ("deadlock", "deadlock or lost wake-up", "endless spin")

# Pieces of threads. Each use draws two locations p and q, values v and w, and an order for each
# load (L), store (S), update (U) and fence (F).
ORDERS = {"L": "rlx acq sc", "S": "rlx rel sc", "U": "rlx acq rel ar", "F": "acq rel ar sc"}
ACCESSES = ["ld! {p} {L}", "st {p} {v} {S}"] * 3 + ["swap! {p} {v} {U}", "cas! {p} {w} {v} {U}"]
BRANCHES = ["ld! {p} {L}; jeq {w} 2; st {q} {v} {S}", "cas {p} 0 {v} {U}; jeq 0 3; ld! {q} {L}"]
FENCED = ["st {p} {v} {S}; fence {F}; ld! {q} {L}", "st {p} {v} {S}; ld! {q} {L}", "fence {F}"]
WEAK = ["weak! {p} {w} {v} {U}"]
PLAIN = ["put x {v}; st {p} {v} {S}", "ld {p} {L}; jeq 0 3; get! x"]
SPINS = [
    "ld {p} {L}; jeq 0 -1",
    "ld {p} {L}; jne 0 4; st {q} 3 {S}; st {q} 0 {S}; jeq 0 -4",
    "ld {p} {L}; jne 0 3; get x; jne 9 -3",
]
OWN_LOCKS = [
    "swap z 1 {U}; jne 0 -1; add! {p} 1 {U}; st z 0 {S}",
    "ld z {L}; jne 0 -1; cas z 0 1 {U}; jeq 0 -3; ld! {p} {L}; st z 0 {S}",
    "cas z 0 1 {U}; jeq 0 -1; ld {p} {L}; st z 0 {S}; jeq 0 -4",
    "cas z 0 1 {U}; jeq 0 -1; ld {p} {L}; jne 0 3; st z 0 {S}; jeq 0 -5; st z 0 {S}",
    "st {p} 1 {S}; ld {q} {L}; st {p} 0 {S}; jne 0 -3",
    "ld {p} {L}; jne 0 3; ld {q} {L}; jeq 0 -3",
]
BLOCKING = [
    "lock {p}; ld! {q} {L}; st {q} {v} {S}; unlock {p}",
    "lock {p}; lock {q}; unlock {p}; unlock {q}",
    "lock {p}; ld {q} {L}; unlock {p}; jeq 0 -3",
    "lock {p}; ld {q} {L}; jne 0 4; unlock {p}; lock {p}; jeq 0 -4; unlock {p}",
    "up {p}",
    "up {p}; down {q}",
    "up {p}; down {p}",
]
TRYING = [
    "try! {p}; jeq 0 3; st {q} {v} {S}; unlock {p}",
    "try {p}; jeq 0 -1; add! {q} 1 {U}; unlock {p}",
    "lock {p}; try {q}; jne 0 3; unlock {p}; jeq 0 -4; unlock {q}; unlock {p}",
    "weak {p} 0 0 {U}; jeq 0 -1",
]
CONDITIONS = [
    "lock x; get y; jne 0 3; wait; jeq 0 -3; say; unlock x",
    "lock x; get y; jne 0 2; wait; get! y; unlock x",
    "lock x; put y {v}; signal; unlock x",
    "lock x; put y {v}; unlock x; broadcast",
]


def generate(seed: int, pieces: list[str], strength: float) -> str:
    """`strength` is the chance that an order is sure to be seq_cst."""
    random = Random(seed)

    def order(word: str) -> str:
        return "sc" if random.random() < strength else random.choice(ORDERS[word].split())

    def piece() -> str:
        p, q = random.sample("xy", 2)
        values = {"v": random.randint(1, 2), "w": random.randint(0, 2)}
        steps = random.choice(pieces).split(";")
        return ";".join(
            step.format(p=p, q=q, **values, **{word: order(word) for word in ORDERS})
            for step in steps
        )

    shape = random.choice([(2, 2), (2, 2), (3, 2), (1, 1, 1), (2, 1, 1), (1, 2, 2), (1, 1, 1, 1)])
    return " | ".join("; ".join(piece() for _ in range(count)) for count in shape)


def generate_ring(seed: int) -> str:
    """Each thread ends where the next begins: the shape on which seq_cst has something to say."""
    random = Random(seed)
    places = random.choice(["xy", "xyz", "xyz", "xxy", "xxy", "xxyy"])

    def access(place: str, value: int) -> str:
        step, weaker = random.choice(
            [(f"ld! {place}", "acq"), (f"st {place} {value}", "rel")] * 3
            + [(f"swap! {place} {value}", "ar")]
        )
        return f"{step} {random.choice(['sc', 'sc', 'sc', weaker, 'rlx'])}"

    def thread(number: int, first: str, last: str) -> str:
        middle = random.choice(["", "fence sc", "fence sc", access(random.choice("xyz"), 9)])
        if first == last:
            return access(first, number)
        return f"{access(first, number)}; {middle}; {access(last, number + 4)}"

    ends = zip(places, places[1:] + places[0])
    return " | ".join(thread(number, *pair) for number, pair in enumerate(ends, 1))


class RandomPrograms(Case):
    def compare(
        self, make: Callable[[int], str], check: Callable[[str, Result], bool | None]
    ) -> None:
        """`check` returns False where it cannot judge, which must not be the rule."""
        tally: Counter[str] = Counter()
        for seed in SEEDS:
            text, level = make(seed), "-O0" if seed % 4 == 0 else "-O2"
            with self.subTest(seed=seed, program=text):
                result = tiny.run(text, "--search", "exhaustive", *LIMITS, level=level)
                self.assertIn(result.status, (0, 1, 3), result)
                if result.status == 1:
                    program = build("interpreter", level=level)
                    self.expect_replay(result, program, STEPS=tiny.encode(text))
                judged = result.status != 3 and check(text, result) is not False
                tally[("clean", "faulty")[result.status] if judged else "not judged"] += 1
        print(self.id(), dict(tally), file=sys.stderr)
        self.assertGreater(tally["clean"], len(SEEDS) / 4)
        self.assertLess(tally["not judged"], len(SEEDS) / 2)

    def same(self, result: Result, outcomes: set[str] | None) -> None:
        self.assertEqual(result.outcomes if result.status == 0 else None, outcomes, result)

    def test_agree_with_unreduced_search(self) -> None:
        def make(seed: int) -> str:
            extra = [SPINS + OWN_LOCKS, BLOCKING + TRYING, CONDITIONS * 4, FENCED + WEAK + PLAIN]
            return generate(seed, ACCESSES + BRANCHES + extra[seed // 4 % 4], 0.2)

        def check(text: str, result: Result) -> bool:
            other = tiny.run(text, "--search", "unreduced", *LIMITS)
            if other.status == 3:
                self.assertTrue(result.status == 1 or other.outcomes <= result.outcomes, other)
            else:
                self.same(result, other.outcomes if other.status == 0 else None)
            return other.status != 3

        self.compare(make, check)

    def test_agree_with_the_axioms(self) -> None:
        def make(seed: int) -> str:
            extra = [FENCED * 4, BRANCHES + WEAK, PLAIN * 2 + FENCED, SPINS + PLAIN]
            return generate(seed, ACCESSES + extra[seed // 4 % 4], (0, 0.5, 0.8)[seed % 3])

        def check(text: str, result: Result) -> bool:
            if result.status == 1 and result.fault in HANGS:
                return False
            expected = axioms.outcomes(tiny.parse(text), turns=1)
            if expected is not None and expected < result.outcomes:
                expected = axioms.outcomes(tiny.parse(text), turns=2)
            self.same(result, expected)
            return True

        self.compare(make, check)

    def test_rings_agree_with_the_axioms(self) -> None:
        self.compare(
            generate_ring, lambda text, got: self.same(got, axioms.outcomes(tiny.parse(text), 0))
        )

    def test_loops_agree_with_the_graph_of_states(self) -> None:
        def make(seed: int) -> str:
            extra = SPINS[:2] + OWN_LOCKS if seed // 4 % 2 else BLOCKING
            return generate(seed, ACCESSES + ["st {p} {v} {S}"] * 2 + extra, 1)

        self.compare(make, lambda text, got: self.same(got, machine.outcomes(tiny.parse(text))))
