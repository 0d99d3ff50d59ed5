"""Litmus tests, each with its exact set of outcomes. tiny.py gives the notation."""

from itertools import product

import tiny
from lkey import Case


def bits(count: int) -> set[str]:
    return {"".join(digits) for digits in product("01", repeat=count)}


def forms(template: str) -> dict[str, str]:
    """S and L are the orders of stores and loads, and F is the place for a fence."""
    orders = {
        "relaxed": ("rlx", "rlx", ""),
        "release and acquire": ("rel", "acq", ""),
        "seq_cst": ("sc", "sc", ""),
        "acq_rel fences": ("rlx", "rlx", "fence ar"),
        "seq_cst fences": ("rlx", "rlx", "fence sc"),
    }
    return {
        name: template.replace("S", store).replace("L", load).replace("F", fence)
        for name, (store, load, fence) in orders.items()
    }


ALL = set(forms(""))
WEAKER_THAN_SEQ_CST = ALL - {"seq_cst", "seq_cst fences"}


class Litmus(Case):
    def gives(self, text: str, expected: set[str], memory: bool = False) -> None:
        for search in ("exhaustive", "unreduced") if text.count("|") < 2 else ("exhaustive",):
            with self.subTest(program=text, search=search):
                result = tiny.run(text, "--search", search)
                self.expect(result, 0, "COMPLETE")
                found = {each if memory else each.split("/")[0] for each in result.outcomes}
                self.assertEqual(found, expected)

    def family(self, template: str, usual: set[str], weak: set[str], allowed: set[str]) -> None:
        """The weak outcomes appear in just the allowed forms."""
        memory = any("/" in each for each in usual)
        for name, text in forms(template).items():
            self.gives(text, usual | weak if name in allowed else usual - weak, memory)

    def test_store_buffering(self) -> None:
        text = "st x 1 S; F; ld! y L | st y 1 S; F; ld! x L"
        self.family(text, bits(2), {"00"}, WEAKER_THAN_SEQ_CST)

    def test_store_buffering_needs_both_sides_strong(self) -> None:
        self.gives("st x 1; fence sc; ld! y | st y 1; ld! x", bits(2))
        self.gives("st x 1 sc; ld! y acq | st y 1 sc; ld! x sc", bits(2))
        self.gives("st x 1; fence sc; ld! y | st y 1 sc; ld! x sc", bits(2) - {"00"})

    def test_seq_cst_load_of_own_store_does_not_publish_it(self) -> None:
        text = "st x 1 rel; ld x sc; ld! y sc | st y 1 rel; ld y sc; ld! x sc"
        self.gives(text, bits(2))

    def test_seq_cst_update_is_no_fence(self) -> None:
        self.gives("st x 1; swap z 1 sc; ld! y | st y 1; fence sc; ld! x", bits(2))

    def test_message_passing(self) -> None:
        self.family("st x 1 S; F; st y 1 S | ld! y L; F; ld! x L", bits(2), {"10"}, {"relaxed"})

    def test_message_passing_needs_both_sides(self) -> None:
        self.gives("st x 1; st y 1 rel | ld! y; ld! x", bits(2))
        self.gives("st x 1; st y 1 | ld! y acq; ld! x", bits(2))
        self.gives("st x 1; fence acq; st y 1 | ld! y; fence rel; ld! x", bits(2))
        self.gives("st x 1; fence rel; st y 1 | ld! y acq; ld! x", bits(2) - {"10"})

    def test_independent_reads_of_independent_writes(self) -> None:
        text = "st x 1 S | st y 1 S | ld! x L; F; ld! y L | ld! y L; F; ld! x L"
        self.family(text, bits(4), {"1010"}, WEAKER_THAN_SEQ_CST)

    def test_write_to_read_causality(self) -> None:
        text = "st x 1 S | ld! x L; F; st y 1 S | ld! y L; F; ld! x L"
        self.family(text, bits(3), {"110"}, {"relaxed"})

    def test_two_plus_two_writes(self) -> None:
        text = "st x 1 S; F; st y 2 S | st y 1 S; F; st x 2 S"
        self.family(text, {"/120", "/210", "/220"}, {"/110"}, WEAKER_THAN_SEQ_CST)

    def test_read_read_coherence(self) -> None:
        text = "st x 1 S; F; st x 2 S | ld! x L; F; ld! x L"
        self.family(text, {"00", "01", "02", "11", "12", "22"}, set(), ALL)

    def test_write_write_coherence(self) -> None:
        self.family("st x 1 S; F; st x 2 S | st x 3 S", {"/200", "/300"}, set(), ALL)

    def test_read_write_coherence(self) -> None:
        self.family("ld! x L; F; st x 1 S | st x 2 S", {"0/100", "0/200", "2/100"}, set(), ALL)

    def test_write_read_coherence(self) -> None:
        self.family("st x 1 S; F; ld! x L | st x 2 S", {"1/100", "1/200", "2/200"}, set(), ALL)

    def test_load_buffering_is_left_out(self) -> None:
        self.family("ld! x L; F; st y 1 S | ld! y L; F; st x 1 S", bits(2), {"11"}, set())

    def test_update_continues_a_release_sequence(self) -> None:
        text = "st x 1; st y 1 rel | add y 2 | ld! y acq; ld! x"
        self.gives(text, {"00", "01", "20", "21", "11", "31"})

    def test_store_ends_a_release_sequence(self) -> None:
        text = "st x 1; st y 1 rel; st y 2 | ld! y acq; ld! x"
        self.gives(text, {"00", "01", "11", "20", "21"})

    def test_updates_are_atomic(self) -> None:
        self.gives("add! x 1 | add! x 1", {"01/200", "10/200"}, memory=True)
        self.gives("cas! x 0 1 | cas! x 0 2", {"10/100", "01/200"}, memory=True)

    def test_weak_compare_and_swap_may_fail(self) -> None:
        self.gives("cas! x 0 1", {"1"})
        self.gives("weak! x 0 1 | weak! x 0 2", {"10/100", "01/200", "00/000"}, memory=True)

    def test_value_from_a_wasted_turn_can_be_read_after_the_loop(self) -> None:
        text = "ld z; jne 0 4; st y 1; st y 0; jeq 0 -4; st x 1 | st z 1; ld! x; jeq 0 3; ld! y"
        self.gives(text, {"0", "10", "11"})

    def test_membarrier_upgrades_compiler_barriers(self) -> None:
        for barrier in ("light", "asm"):
            self.gives(f"st x 1; {barrier}; ld! y | st y 1; heavy; ld! x", bits(2) - {"00"})
            self.gives(f"st x 1; {barrier}; ld! y | st y 1; fence sc; ld! x", bits(2))
            self.gives(f"st x 1; {barrier}; st y 1 | ld! y; heavy; ld! x", bits(2) - {"10"})

    def test_membarrier_does_not_order_others_with_each_other(self) -> None:
        first, second = "st x 1; light; ld! y", "st z 1; light; ld! x"
        for pair in (f"{first} | {second}", f"{second} | {first}"):
            self.assertIn("000/111", tiny.run(f"{pair} | st y 1; heavy; ld! z").outcomes)

    def test_refused_membarrier_orders_nothing(self) -> None:
        result = tiny.run("st x 1; light; ld! y | st y 1; heavy; ld! x", "--no-membarrier")
        self.assertIn("00/110", result.outcomes)
