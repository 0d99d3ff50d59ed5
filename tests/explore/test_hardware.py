"""Whatever this processor does with a litmus test, the explorer allows."""

import subprocess
import sys

import tiny
from lkey import PROGRAMS, WORK, Case

ORDERS = {"rlx": "RELAXED", "acq": "ACQUIRE", "rel": "RELEASE", "ar": "ACQ_REL", "sc": "SEQ_CST"}
CALLS = {
    "ld": "value = __atomic_load_n({at}, {order});",
    "st": "__atomic_store_n({at}, {a}, {order});",
    "swap": "value = __atomic_exchange_n({at}, {a}, {order});",
    "fence": "__atomic_thread_fence({order});",
    "say": "*said++ = (char)('0' + value);",
}

# Each is close to store buffering, which is what x86 shows.
TESTS = [
    "st x 1 rel; ld! y acq | st y 1 rel; ld! x acq",
    "st x 1 rel; ld! y sc | st y 1 rel; ld! x sc",
    "st x 1 rel; ld! x sc; ld! y sc | st y 1 rel; ld! y sc; ld! x sc",
    "st x 1 rel; ld! x sc; ld! y sc | st y 1 sc; ld! x sc",
    "st x 1 rel; ld! x sc; ld! y sc | st y 1; fence sc; ld! x",
    "st x 1 sc; ld! y sc | st y 1 sc; ld! x sc",
    "st x 1; fence sc; ld! y | st y 1; fence ar; ld! x",
    "st x 1 sc; st y 1 sc | st y 2 rel; ld! y sc; ld! x sc",
    "swap! x 1 sc; ld! y sc | st y 1 rel; st z 1 rel; ld! z sc; ld! x sc",
]


def body(steps: list[tiny.Step]) -> str:
    return " ".join(
        CALLS[s.op].format(at=f"AT({s.at})", a=s.a, order=f"__ATOMIC_{ORDERS[s.order]}")
        for s in steps
    )


def on_hardware(text: str) -> set[str]:
    first, second = map(body, tiny.parse(text))
    program = f"{WORK.name}/litmus"
    flags = ["-O2", "-pthread", f"-DFIRST={first}", f"-DSECOND={second}"]
    subprocess.run(["cc", *flags, PROGRAMS / "on_hardware.c", "-o", program], check=True)
    return set(subprocess.run([program], check=True, capture_output=True, text=True).stdout.split())


class Hardware(Case):
    def test_what_the_processor_does_is_allowed(self) -> None:
        for text in TESTS:
            with self.subTest(program=text):
                seen, allowed = on_hardware(text), tiny.run(text).outcomes
                print(f"{len(seen)} of {len(allowed)} outcomes: {text}", file=sys.stderr)
                self.assertTrue(seen)
                self.assertLessEqual(seen, allowed)
