# SPDX-License-Identifier: GPL-3.0-or-later
"""Hands an archive's tasks to a pool, and gives back their outcomes in order as they come."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from ..base.checks import require_number
from ..base.wording import counted
from ..estimators.arrays import core_count
from .ledger import Ledger, fingerprint
from .workers import LocalPool, Outcome, Pool, Row, Task

log = logging.getLogger(__name__)

_MOST_AHEAD = 4096  # rows that may wait in memory behind one slow record


@dataclass(frozen=True)
class Running:
    """Where an archive's tasks run, and how long one may take."""

    scheduler: str | None = None
    """A Dask scheduler's address. None is this machine's cores."""
    timeout_s: float = 60.0
    progress: Callable[[float], None] = lambda share: None

    def __post_init__(self) -> None:
        require_number("timeout_s", self.timeout_s, 0.1, 1e6)

    def pool(self, shared: Sequence[Path], count: int) -> Pool:
        """Starts a pool for ``count`` tasks, which need the paths ``shared``."""
        if self.scheduler is None:
            return LocalPool(min(core_count(), count), self.timeout_s)
        from .cluster import ClusterPool

        return ClusterPool(self.scheduler, self.timeout_s, [p.absolute() for p in shared], count)


def outcomes(
    tasks: Iterable[Task],
    pool: Pool,
    ledger_path: Path | None = None,
    still_holds: Callable[[Row], bool] = lambda row: True,
    say_skipped: bool = False,
) -> Generator[Outcome, None, None]:
    """A row in the ledger stands for its task if the record is unchanged and it ``still_holds``."""
    waiting: deque[tuple[int, Task, str | None]] = deque()
    ended: dict[int, Outcome] = {}
    skipped = 0

    def in_order() -> Iterator[Outcome]:
        while waiting and waiting[0][0] in ended:
            number, task, digest = waiting.popleft()
            outcome = ended.pop(number)
            if ledger and digest and not isinstance(outcome, str):
                ledger.keep(task, digest, outcome)
            yield outcome

    with ExitStack() as stack:
        ledger = stack.enter_context(closing(Ledger(ledger_path))) if ledger_path else None
        for number, task in enumerate(tasks):
            digest = fingerprint(task) if ledger else None
            if ledger and (row := ledger.find(task, digest)) and still_holds(row):
                ended[number], digest, skipped = row, None, skipped + 1
            else:
                pool.submit(number, task)
            waiting.append((number, task, digest))
            yield from in_order()
            while not pool.has_room() or len(waiting) > _MOST_AHEAD:
                ended.update(pool.collect())
                yield from in_order()
        while waiting:
            ended.update(pool.collect())
            yield from in_order()
    if skipped and say_skipped:
        log.info("skipped %s, unchanged since the last run", counted(skipped, "record"))
