"""gdb commands for Latchkey's fibers: `info fibers` and `fiber-backtrace`.

Load it with `source`. It only reads the program, so it works on a core file too. It needs the
library's debug information.
"""

from __future__ import annotations

import re
import struct
from bisect import bisect_right
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Iterator

import gdb  # type: ignore
import gdb.unwinder  # type: ignore

# The library's constants that debug information may leave out.
ID_MASK = 0xFFFFFFE0  # base/task.h
FIBER_ASLEEP, TIMED_OUT = 0x200, 0x400  # sched/sched.h
HANDLE_ENDED = 3  # fiber/fiber.c
RECORD_CHUNK = 2 << 20  # runtime/linux/runtime.h

NO_STACKS = (
    "The fibers' stacks are missing from this core file. gcore leaves out a mapping that has guard "
    "pages inside; a core that the kernel writes has them."
)

# The queues of wait/table.h that a fiber can be said to wait in.
KINDS = {
    "MUTEX": "mutex",
    "RWLOCK": "rwlock",
    "UPLOCK": "upgradable read of",
    "GROUP": "wait group",
    "SEM": "semaphore",
    "SEND": "send to",
    "RECV": "receive from",
    "SEND_OFFER": "send to",
    "RECV_OFFER": "receive from",
    "AWAIT": "predicate of mutex",
    "RW_AWAIT": "predicate of rwlock",
    "COND": "condition",
    "ONCE": "once",
    "BARRIER": "barrier",
    "JOIN": "end of",
    "ADDRESS": "change of",
    "DESCRIPTOR": "descriptor",
}


@dataclass(frozen=True)
class SavedStack:
    """What lk_arch_switch leaves on a stack; see src/arch/*/switch.S."""

    words: dict[str, int]  # the place of each register
    size: int
    pc: str
    sp: str


X86_64 = {name: 1 + n for n, name in enumerate(("r15", "r14", "r13", "r12", "rbx", "rbp", "rip"))}
AARCH64 = {f"x{19 + n}": n for n in range(12)} | {"pc": 11}
SAVED_STACKS = {
    "i386:x86-64": SavedStack(X86_64, 64, "rip", "rsp"),
    "aarch64": SavedStack(AARCH64, 176, "pc", "sp"),
}


def variable(name: str) -> Any:
    """One of the library's variables, each of which has the name of its type."""
    return gdb.parse_and_eval(f"*(struct {name} *)&{name}")


def pointer(address: int, type_name: str) -> Any:
    return gdb.Value(address).cast(gdb.lookup_type(type_name).pointer())


def chain(first: Any) -> Iterator[Any]:
    """Follows `next`. The program may have stopped with a list half changed."""
    seen = set()
    while first and int(first) not in seen:
        seen.add(int(first))
        yield first
        first = first["next"]


def tree(root: Any) -> Iterator[Any]:
    """Follows `children`, with the same care."""
    nodes, seen = [root], {0}
    while nodes:
        node = nodes.pop()
        if int(node) not in seen:
            seen.add(int(node))
            nodes += elements(node["children"])
            yield node


def elements(array: Any) -> Iterator[Any]:
    return (array[index] for index in range(array.type.range()[1] + 1))


def text(characters: Any) -> str:
    """A name is the program's, and must not drive the terminal."""
    name = characters.cast(gdb.lookup_type("char").pointer()).string("utf-8", "replace")
    return "".join(character if character.isprintable() else "?" for character in name)


@contextmanager
def keeping_selection() -> Iterator[None]:
    thread, level = gdb.selected_thread(), gdb.selected_frame().level()
    try:
        yield
    finally:
        thread.switch()
        frame = gdb.newest_frame()
        for _ in range(level):
            frame = frame.older()
        frame.select()


@dataclass
class Fiber:
    number: int
    record: Any
    state: str = "ready"
    thread: Any = None  # the gdb thread that it is on
    waits: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return text(self.record["name"].address)

    @property
    def title(self) -> str:
        return f'fiber {self.number} "{self.name}"' if self.name else f"fiber {self.number}"

    @property
    def priority(self) -> str:
        now, base = int(self.record["task"]["priority"]), int(self.record["base_priority"])
        return str(now) if now == base else f"{now} (base {base})"

    @property
    def function(self) -> str:
        described = self.record["fn"].format_string(styling=False)
        return described.partition("<")[2].removesuffix(">") or str(described)

    @property
    def detail(self) -> str:
        if self.state == "waiting":
            return " or ".join(sorted(self.waits)) or "end of a sleep"
        return f"on thread {self.thread.num}" if self.thread else ""


class Snapshot:
    """The fibers of the stopped program."""

    def __init__(self) -> None:
        self.sched, self.runtime = variable("lk_sched"), variable("lk_runtime")
        count = int(self.sched["worker_count"])
        self.workers = [self.sched["workers"][index] for index in range(count)]
        self.fibers = {int(fiber.record): fiber for fiber in self._live_fibers()}
        started = (f for f in self.fibers.values() if f.record["context"]["stack"])
        self.stacks = {int(f.record["context"]["stack"]["bottom"]): f for f in started}
        self.addresses = sorted(self.stacks)
        self.tasks = {int(f.record["task"]["id"]): f.title for f in self.fibers.values()}
        self.monitor = gdb.selected_thread()
        self.names = {
            int(entry["lock"]): text(entry["text"].address)
            for first in elements(variable("lk_names")["trees"])
            for entry in tree(first)
        }
        for thread in gdb.selected_inferior().threads():
            self._note_thread(thread)
        self._note_waits()

    def _live_fibers(self) -> Iterator[Fiber]:
        used = int(self.runtime["ids_used"])
        lists = [worker["spare_fibers"] for worker in self.workers if used]
        lists += [pool["free"] for pool in chain(self.runtime["pools"])]
        free = {int(record) for first in lists for record in chain(first)}
        in_chunk = RECORD_CHUNK // gdb.lookup_type("struct lk_fiber_state").sizeof
        for index in range(used):
            record = self.runtime["records"][index // in_chunk] + index % in_chunk
            if record["task"]["id"] and int(record) not in free and record["handle"]["state"] != HANDLE_ENDED:
                asleep = record["parked"] and record["parked"]["word"] == FIBER_ASLEEP
                yield Fiber(index + 1, record, "waiting" if asleep else "ready")

    def _note_thread(self, thread: Any) -> None:
        thread.switch()
        self.tasks[int(variable("lk_task")["id"])] = f"thread {thread.num}"
        if variable("lk_linux_thread")["is_monitor"]:
            self.monitor = thread
        if fiber := self.fibers.get(int(variable("lk_thread")["fiber"])):
            fiber.thread = thread
            if any(worker["running"] == fiber.record for worker in self.workers):
                fiber.state = "running"
            else:
                fiber.state = "preempted" if fiber.record["pinned_to"] else "blocked"

    def _note_waits(self) -> None:
        by_parker = {int(f.record["parked"]): f for f in self.fibers.values() if f.record["parked"]}
        for bucket in elements(variable("lk_wait_table")["buckets"]):
            for waiter in (each for first in tree(bucket["root"]) for each in chain(first)):
                if fiber := by_parker.get(int(waiter["parker"])) or self._on_stack(int(waiter)):
                    self._note_wait(fiber, waiter)
        for fiber in by_parker.values():  # a lone offer at a rendezvous is not in the table
            if not fiber.waits and (entry := fiber.record["parked"]["entries"][0]):
                self._note_wait(fiber, entry)

    def _note_wait(self, fiber: Fiber, entry: Any) -> None:
        kind = entry["kind"].format_string(styling=False).removeprefix("LK_QUEUE_")
        if kind in KINDS:
            fiber.waits.append(f"{KINDS[kind]} {self._object(kind, int(entry['key']))}")
            # A mutex's waiter sets timers to look at its holder, which do not end its wait.
            parker = fiber.record["parked"]
            if kind == "MUTEX" and parker and parker["word"] == FIBER_ASLEEP | TIMED_OUT:
                fiber.state = "waiting"

    def _on_stack(self, address: int) -> Fiber | None:
        below = bisect_right(self.addresses, address) - 1
        if below < 0:
            return None
        fiber = self.stacks[self.addresses[below]]
        size = pointer(int(fiber.record["pool"]), "struct lk_stack_pool")["stack_size"]
        return fiber if address - self.addresses[below] < size else None

    def _object(self, kind: str, key: int) -> str:
        if kind == "DESCRIPTOR":
            return str(key)
        if kind == "JOIN":
            joined = self.fibers.get(int(pointer(key, "struct lk_fiber")["fiber"]))
            return joined.title if joined else "a fiber"
        name = self.names.get(key, hex(key))
        owner = int(pointer(key, "unsigned int").dereference()) & ID_MASK if kind == "MUTEX" else 0
        return f"{name}, held by {self.tasks.get(owner, 'one that has ended')}" if owner else name


@contextmanager
def snapshot() -> Iterator[Snapshot]:
    if not gdb.selected_thread():
        raise gdb.GdbError("There is no process or core file.")
    try:
        gdb.lookup_type("struct lk_sched")
    except gdb.error:
        raise gdb.GdbError("Latchkey is not loaded, or its debug information has been stripped.")
    try:
        with keeping_selection():
            yield Snapshot()
    except gdb.error as error:
        raise gdb.GdbError(f"Cannot read the fibers: {error}")


@dataclass
class FrameId:
    sp: Any
    pc: Any


class Graft(gdb.unwinder.Unwinder):  # type: ignore
    """Says that a thread's newest frame was called by a suspended fiber.

    Loading the fiber's registers into a thread would be simpler, but a core file's are read-only.
    """

    def __init__(self) -> None:
        super().__init__("latchkey")
        self.enabled = False

    @contextmanager
    def of(self, fiber: Fiber) -> Iterator[int]:
        """Gives the number of the selected thread's own frames that come before the fiber's."""
        frame, own = gdb.newest_frame(), 1
        name = frame.architecture().name().removesuffix(":intel")
        if name not in SAVED_STACKS:
            raise gdb.GdbError(f"Latchkey has no fibers on {name}.")
        self.saved = SAVED_STACKS[name]
        self.host_sp = int(frame.read_register(self.saved.sp))
        self.sp = int(fiber.record["context"]["sp"])
        try:
            self.stack = bytes(gdb.selected_inferior().read_memory(self.sp, self.saved.size))
        except gdb.MemoryError:
            raise gdb.GdbError(NO_STACKS)
        while frame.type() == gdb.INLINE_FRAME:
            frame, own = frame.older(), own + 1
        try:
            self.enabled = True
            gdb.invalidate_cached_frames()
            yield own
        finally:
            self.enabled = False
            gdb.invalidate_cached_frames()

    def __call__(self, frame: Any) -> Any:
        saved = self.saved
        if int(frame.read_register(saved.sp)) != self.host_sp:
            return None
        # gdb stops at a caller that is lower on the stack, so this frame claims the fiber's.
        identity = FrameId(pointer(self.sp, "char"), frame.read_register(saved.pc))
        caller = frame.create_unwind_info(identity)
        caller.add_saved_register(saved.sp, pointer(self.sp + saved.size, "char"))
        for register, place in saved.words.items():
            (word,) = struct.unpack_from("<Q", self.stack, 8 * place)
            caller.add_saved_register(register, pointer(word, "char"))
        return caller


def frames(full: bool, skipped: int) -> str:
    """The selected thread's backtrace, less its newest frames."""
    printed = gdb.execute("backtrace -no-filters" + " -full" * full, to_string=True)
    kept = re.split(r"^#\d+ +", printed, flags=re.MULTILINE)[1 + skipped :]
    return "".join(f"#{level:<2} {frame}" for level, frame in enumerate(kept))


class InfoFibers(gdb.Command):  # type: ignore
    """List Latchkey's fibers, and what each waits for.
    Usage: info fibers

    running    it has a worker
    ready      it needs only a worker
    preempted  the same, but it keeps the thread on which it was interrupted
    blocked    it is in a system call, and its worker has gone to another thread
    waiting    it is suspended in a call of Latchkey's"""

    def __init__(self) -> None:
        super().__init__("info fibers", gdb.COMMAND_STATUS, gdb.COMPLETE_NONE)

    def invoke(self, argument: str, from_tty: bool) -> None:
        if argument:
            raise gdb.GdbError("Usage: info fibers")
        lines = [("Fiber", "Name", "Function", "Priority", "State", "Waits for")]
        with snapshot() as program:
            for f in program.fibers.values():
                lines.append((str(f.number), f.name, f.function, f.priority, f.state, f.detail))
        widths = [max(map(len, column)) for column in zip(*lines)]
        table = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        print("\n".join(table) if program.fibers else "No fibers.")


class FiberBacktrace(gdb.Command):  # type: ignore
    """Print the backtraces of Latchkey's fibers: all, or those with these numbers.
    Usage: fiber-backtrace [-full] [NUMBER...]

    -full also prints local variables."""

    def __init__(self) -> None:
        super().__init__("fiber-backtrace", gdb.COMMAND_STACK, gdb.COMPLETE_NONE)
        self.graft = Graft()
        gdb.unwinder.register_unwinder(None, self.graft, replace=True)

    def invoke(self, argument: str, from_tty: bool) -> None:
        words = argument.split()
        wanted = [word for word in words if word != "-full"]
        with snapshot() as program:
            fibers = {str(fiber.number): fiber for fiber in program.fibers.values()}
            for word in wanted:
                if word not in fibers:
                    raise gdb.GdbError(f"There is no fiber '{word}'. `info fibers` lists them.")
            for number in wanted or fibers:
                self._print(program, fibers[number], "-full" in words)
        if not fibers:
            print("No fibers.")

    def _print(self, program: Snapshot, fiber: Fiber, full: bool) -> None:
        print(f"{fiber.title}, {fiber.state}" + f": {fiber.detail}" * bool(fiber.detail))
        if fiber.thread:
            fiber.thread.switch()
            print(frames(full, 0))
        elif not fiber.record["context"]["sp"]:
            print("It has not started.\n")
        else:
            program.monitor.switch()
            with self.graft.of(fiber) as own:
                print(frames(full, own))


InfoFibers()
FiberBacktrace()
