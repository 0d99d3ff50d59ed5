"""The table's rows for the scheduler."""

from functools import partial

from .model import BOTH, Program, Row

# Only idle workers and outside threads sleep in the port, and other programs wake those spuriously.
_row = partial(Row, spurious=0, unroll=64)

ADMITTED = ("admitted",)
RACED = ("admitted", "refused")
DONATED = ("donated",)

PROGRAMS = (
    Program(
        "sched",
        ("src/sched/*", "src/wait/parker.*"),
        (
            _row("thread_wakes_a_fiber_as_it_suspends", workers=1, bound=2, quick=True),
            _row("thread_wakes_a_fiber_as_it_suspends", workers=2, bound=1),
            _row("fiber_wakes_a_fiber_as_it_suspends", workers=2, bound=1),
            _row("fiber_meets_a_fiber_as_it_suspends", workers=2, bound=1),
            _row("thread_meets_a_fiber_as_it_suspends", workers=1, bound=3),
            _row("thread_wakes_a_fiber_as_it_times_out", workers=1, bound=1, reaches=BOTH),
            _row("thread_wakes_a_fiber_as_it_times_out", workers=2, bound=0, reaches=BOTH),
            _row("fiber_wakes_a_fiber_as_it_times_out", workers=2, bound=1, reaches=BOTH),
            _row("timer_wakes_a_fiber_as_it_suspends", workers=1, quick=True),
            _row("timer_wakes_a_fiber_as_it_suspends", workers=2, bound=1),
            _row(
                "two_events_resume_a_fiber_once", workers=1, bound=3, reaches=("woken", "cancelled")
            ),
            _row("yielding_fibers_are_stolen_safely", workers=2, bound=1),
            _row("idle_worker_takes_a_spawned_fiber", workers=2, bound=1, quick=True),
            _row("idle_worker_takes_a_posted_fiber", workers=2, bound=1),
            _row("searcher_that_finds_work_rouses_another", workers=3, bound=0),
            _row("run_ends_after_its_last_fiber", workers=2, bound=2),
            _row("roused_worker_sees_the_end", workers=2, bound=2),
            _row("outside_spawn_runs_or_is_refused", workers=1, reaches=RACED),
            _row("outside_spawn_runs_or_is_refused", workers=2, bound=1, reaches=RACED),
            _row("failed_outside_spawn_lets_the_run_end", workers=1, reaches=RACED, quick=True),
            _row("failed_outside_spawn_lets_the_run_end", workers=2, bound=2, reaches=RACED),
        ),
        support=("fiber_port.c",),
    ),
    Program(
        "join",
        ("src/fiber/fiber.c", "src/fiber/nursery.c", "src/sched/children_first.c"),
        (
            _row("join_races_the_end", workers=2, bound=1),
            _row("children_first_races_a_thief", workers=2, bound=1),
            _row("joiner_may_free_a_cancelled_nursery", workers=2, bound=1),
            _row("second_spawner_sees_the_maker", workers=1, bound=3, quick=True),
            _row("new_maker_races_the_join", workers=1, bound=3, quick=True),
            _row("detach_races_the_end", workers=2, bound=1),
            _row("timed_join_races_the_end", workers=1),
            _row("timed_join_races_the_end", workers=2, bound=1, reaches=BOTH),
            _row("thread_joins_as_the_run_ends", workers=1, bound=2, reaches=ADMITTED),
            _row("thread_detaches_as_the_run_ends", workers=1, reaches=ADMITTED, quick=True),
            _row("thread_gives_up_joining_as_the_run_ends", workers=1, bound=2, reaches=BOTH),
        ),
        support=("fiber_port.c",),
    ),
    Program(
        "priority",
        ("src/wait/donation.*", "src/sched/ready.*", "src/sched/switch.c"),
        (
            _row("donation_races_release", workers=2, bound=1, membarrier=False, reaches=DONATED),
            _row("donation_races_release", workers=2, bound=0, reaches=DONATED),
            _row("donation_races_release_and_relock", workers=1, bound=3, reaches=DONATED),
            _row("two_donors_race_a_plain_release", workers=1, bound=2, ranked=True, quick=True),
            _row("thread_donates_and_times_out", workers=1, bound=2, membarrier=False),
            _row("waker_outranks_a_new_fiber", workers=1, bound=2, membarrier=False, quick=True),
            Row("first_boost_moves_a_sleeper", quick=True),
            Row("first_boost_leaves_a_woken_fiber_alone", quick=True),
            Row("later_boost_moves_a_sleeper", quick=True),
            Row("ready_fiber_follows_its_latest_priority", workers=1, membarrier=False, quick=True),
            _row("timeout_takes_a_donation_back", workers=1, bound=1, membarrier=False),
            _row("timeout_lowers_a_running_owner", workers=1, bound=1, reaches=DONATED, quick=True),
            _row("timed_donor_races_release", workers=1, bound=1, reaches=DONATED),
            _row(
                "timed_donor_races_release",
                workers=2,
                bound=0,
                membarrier=False,
                reaches=DONATED,
            ),
            _row(
                "donation_races_the_owners_waking", workers=1, bound=1, reaches=DONATED, quick=True
            ),
            _row(
                "donation_races_the_owners_waking",
                workers=2,
                bound=0,
                membarrier=False,
                reaches=DONATED,
            ),
            _row(
                "donation_through_a_chain_races_release",
                workers=2,
                bound=0,
                membarrier=False,
                reaches=DONATED,
            ),
            _row("thread_donates_as_the_run_ends", workers=1, bound=1, reaches=DONATED, quick=True),
            _row(
                "thread_donates_as_the_run_ends",
                workers=1,
                bound=2,
                membarrier=False,
                reaches=DONATED,
            ),
            _row(
                "thread_donates_as_the_run_ends",
                workers=2,
                bound=1,
                membarrier=False,
                reaches=DONATED,
            ),
        ),
        support=("fiber_port.c",),
    ),
)
