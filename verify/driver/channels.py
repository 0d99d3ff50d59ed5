"""The table's rows for channels, select, pipes and cancellation."""

from .model import BOTH, Program, Row

RING = (
    "src/chan/ring.*",
    "src/chan/buffered.*",
    "src/chan/rendezvous.*",
    "src/chan/rendezvous_word.h",
)

CLOSED = ("received", "closed")
TIMED = ("sent", "received", "timed out")
CANCELLED = ("received", "cancelled")
REFUSED = ("received", "refused")
WOKEN = ("woken", "cancelled")
CUT = ("whole", "cut")

PROGRAMS = (
    Program(
        "chan",
        ("src/chan/chan.c", "src/wait/wake*", *RING),
        (
            Row("items_arrive_in_order", capacity=0, quick=True),
            Row("items_arrive_in_order", capacity=1, bound=3),
            Row("items_arrive_in_order", capacity=1, bound=2, cpus=2, quick=True),
            Row("items_arrive_in_order", capacity=0, cpus=2),
            Row("two_senders_lose_nothing", capacity=0, bound=2, quick=True),
            Row("two_senders_lose_nothing", capacity=1, bound=2),
            Row("two_senders_lose_nothing", capacity=2, bound=2),
            Row("two_receivers_double_nothing", capacity=0, bound=2, quick=True),
            Row("two_receivers_double_nothing", capacity=1, bound=1),
            Row("two_receivers_double_nothing", capacity=2, bound=2),
            Row("try_calls_race_a_waiter", capacity=0, reaches=REFUSED, quick=True),
            Row("try_calls_race_a_waiter", capacity=1, bound=2, reaches=REFUSED),
            Row(
                "try_call_races_a_waiter_with_no_deadline", capacity=0, reaches=("sent", "refused")
            ),
            Row("timed_and_untimed_waiters_meet", capacity=0, reaches=("sent", "timed out")),
            Row("close_wakes_a_sender", capacity=0, quick=True),
            Row("close_wakes_a_sender", capacity=1, quick=True),
            Row("close_wakes_two_receivers", capacity=0, bound=3),
            Row("close_wakes_two_receivers", capacity=1, bound=2),
            Row("close_races_a_transfer", capacity=0, reaches=CLOSED),
            Row("close_races_a_transfer", capacity=1, bound=3, reaches=CLOSED),
            Row("timeouts_race_a_transfer", capacity=0, reaches=TIMED, quick=True),
            Row("timeouts_race_a_transfer", capacity=1, reaches=TIMED, quick=True),
            Row("timed_out_receiver_strands_nobody", capacity=0, quick=True),
            Row("timed_out_receiver_strands_nobody", capacity=1, bound=2),
            Row("timed_out_sender_strands_nobody", capacity=0, quick=True),
            Row("timed_out_sender_strands_nobody", capacity=1, bound=2),
            Row("cancellation_races_a_transfer", capacity=0, reaches=CANCELLED, quick=True),
            Row("cancellation_races_a_transfer", capacity=1, reaches=CANCELLED, quick=True),
            Row("cancelled_receiver_loses_no_item", capacity=0, reaches=CANCELLED, quick=True),
            Row("cancelled_receiver_loses_no_item", capacity=1, reaches=CANCELLED, quick=True),
            Row("batches_keep_their_order", capacity=0, bound=3),
            Row(
                "batches_keep_their_order", capacity=2, bound=2, reaches=("one", "two"), quick=True
            ),
            Row("close_cuts_a_batch_cleanly", capacity=0, bound=2, reaches=CLOSED),
            Row("close_cuts_a_batch_cleanly", capacity=2, bound=2, reaches=CLOSED),
            Row("batch_gathers_single_items", capacity=2, bound=3, reaches=("two",), quick=True),
            Row("sent_batch_erases_no_mark", capacity=2, bound=2),
            Row("received_batch_erases_no_mark", capacity=2, bound=2),
            Row("receiver_may_free_at_once", capacity=0, quick=True),
            Row("receiver_may_free_at_once", capacity=1, quick=True),
            Row("receiver_may_free_under_a_sender_that_waited", capacity=0, quick=True),
            Row("receiver_may_free_under_a_sender_that_waited", capacity=1, bound=3),
            Row("receiver_may_free_after_the_close", capacity=0, quick=True),
            Row("receiver_may_free_after_the_close", capacity=1, quick=True),
            Row("last_of_two_receivers_may_free", capacity=2, quick=True),
        ),
        support=("items.c",),
    ),
    Program(
        "select",
        ("src/chan/select.c", *RING),
        (
            Row("one_case_happens_at_a_time", capacity=0),
            Row("one_case_happens_at_a_time", capacity=1, bound=2),
            Row("buffered_case_races_a_rendezvous", capacity=1, bound=2),
            Row("two_selects_meet", capacity=0, bound=3),
            Row("two_selects_meet", capacity=1, quick=True),
            Row("select_does_not_meet_itself", capacity=0, bound=3),
            Row("timeouts_race_two_selects", capacity=0, bound=3, reaches=TIMED),
            Row("timeouts_race_two_selects", capacity=1, reaches=TIMED, quick=True),
            Row("select_that_leaves_strands_nobody", capacity=0, bound=2, reaches=CANCELLED),
            Row("select_that_leaves_strands_nobody", capacity=1, bound=2, reaches=CANCELLED),
            Row("bound_token_races_a_send", capacity=0, reaches=CANCELLED, quick=True),
            Row("bound_token_races_a_send", capacity=1, reaches=CANCELLED, quick=True),
            Row("close_races_a_send", capacity=0, bound=2, reaches=CLOSED),
            Row("close_races_a_send", capacity=1, reaches=CLOSED),
            Row("close_wakes_two_selects", capacity=0, bound=2),
            Row("close_wakes_two_selects", capacity=1, bound=2),
            Row("receiver_may_free_under_a_select", capacity=0, quick=True),
            Row("receiver_may_free_under_a_select", capacity=1, quick=True),
            Row("select_may_free_at_once", capacity=0, quick=True),
            Row("select_may_free_at_once", capacity=1, quick=True),
        ),
        support=("items.c",),
    ),
    Program(
        "pipe",
        ("src/chan/pipe.c", "src/chan/ring.*"),
        (
            Row("bytes_wrap_round_and_the_reader_may_free", capacity=2, bound=2, quick=True),
            Row("bytes_wrap_round_and_the_reader_may_free", capacity=2, bound=2, cpus=2),
            Row("reader_may_free_after_the_close", capacity=2, bound=3),
            Row("writer_may_free_after_the_close", capacity=2, quick=True),
            Row("short_writes_are_not_interleaved", capacity=2, bound=2),
            Row("short_writes_are_not_interleaved", capacity=3, bound=2),
            Row("short_writes_are_not_interleaved", capacity=4, bound=2),
            Row("two_readers_share_the_bytes", capacity=2, bound=2, quick=True),
            Row("close_races_a_write", capacity=2, bound=2, reaches=CUT),
            Row("timed_calls_say_what_they_moved", capacity=2, bound=3, reaches=(*BOTH, *CUT)),
            Row("cancelled_write_says_what_it_moved", capacity=2, reaches=CUT),
        ),
    ),
    Program(
        "cancel",
        ("src/wait/cancel.c", "src/wait/deadline.*", "src/wait/wake*"),
        (
            Row("parent_cancels_its_child", quick=True),
            Row("parent_cancels_two_children", bound=2),
            Row("cancelled_child_strands_no_sibling", bound=2),
            Row("cancelled_waiter_may_free_the_token", quick=True),
            Row("cancellation_races_an_unlock", bound=2, reaches=WOKEN),
            Row("cancellation_races_a_post", bound=2, reaches=WOKEN),
            Row("cancellation_races_a_signal", bound=2, reaches=WOKEN),
        ),
    ),
)
