"""The table's rows in which one waiter stops for good. The stop takes one of each bound."""

from functools import partial

from .model import Program, Row

_row = partial(Row, bound=1, spurious=0, reaches=("stopped",))
_lapse = partial(_row, bound=3, reaches=("stopped", "reserved"), quick=True)

# Each has two waiters, and is searched with and without a record of waking promptly.
PAIRS = (
    "mutex_serves_the_rest",
    "one_unit_serves_the_rest",
    "two_units_serve_the_rest",
    "writer_leaves_a_reader_and_a_writer",
    "writer_leaves_two_readers",
    "writer_leaves_two_writers",
    "reader_leaves_a_writer_and_a_reader",
    "channel_serves_the_other_receiver",
    "channel_serves_the_other_sender",
    "channel_serves_the_other_select",
    "channel_serves_a_select_or_a_receiver",
    "pipe_serves_the_other_reader",
    "pipe_serves_the_other_writer",
    "broadcast_under_the_mutex_wakes_the_rest",
    "broadcast_without_the_mutex_wakes_the_rest",
    "predicate_wakes_the_rest",
    "close_wakes_the_rest",
    "cancellation_wakes_the_rest",
    "cancelled_waiter_holds_up_nobody",
)

DEEPER = (
    "writer_leaves_two_readers",
    "one_unit_serves_the_rest",
    "writer_leaves_a_reader_and_a_writer",
    "reader_leaves_a_writer_and_a_reader",
)

PROGRAMS = (
    Program(
        "stopped",
        ("src/lock/mutex_requeue.c", "src/wait/line.*", "src/wait/wake*"),
        (
            *(_row(name, bound=2 if name in DEEPER else 1) for name in PAIRS),
            *(_row(name, bound=2 if name in DEEPER else 1, prompt=True) for name in PAIRS),
            _row("mutex_serves_the_rest", cpus=2, quick=True),
            _row("one_unit_serves_the_rest", cpus=2, quick=True),
            _row("writer_leaves_a_reader_and_a_writer", cpus=2, quick=True),
            _row("channel_serves_a_select_or_a_receiver", cpus=2, quick=True),
            _row("mutex_serves_the_rest_of_three", prompt=True),
            _row("mutex_serves_a_newcomer", bound=3, quick=True),
            _lapse("trylock_passes_a_lapsed_reservation"),
            _lapse("trywait_passes_a_lapsed_reservation"),
            _lapse("trywrlock_passes_a_lapsed_reservation"),
            _lapse("tryrdlock_passes_a_lapsed_reservation"),
            _lapse("tryrecv_passes_a_lapsed_reservation"),
        ),
    ),
)
