"""Work on the nodes of a scenario, two at a time. NumPy and torch let go of the interpreter for much of it."""

import contextvars
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from pyxva.adjustments.observation import Node
from pyxva.adjustments.scenario import Scenario

Result = TypeVar("Result")

THREADS = 2  # more would only wait for the interpreter
FEWEST_PATHS = 4096  # on fewer, the arrays are too short to pay for taking turns


def each_node(
    scenario: Scenario, indices: Iterable[int], work: Callable[[Node], Result], alone: bool = False
) -> Iterator[Result]:
    """The results, in the order of the nodes. A product that remembers its path needs them one by one."""
    nodes = (Node(scenario, index) for index in indices)
    if alone or scenario.model.inputs.portfolio.remembers or scenario.draw.paths < FEWEST_PATHS:
        yield from map(work, nodes)
        return
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(THREADS, "pyxva nodes") as threads:
        for node in nodes:
            scenario.state(node.index)  # the paths grow on this thread alone
            pending.append(threads.submit(contextvars.copy_context().run, work, node))
            if len(pending) > THREADS:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
