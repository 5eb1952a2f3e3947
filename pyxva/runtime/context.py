"""What a job may use while it runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from pyxva.runtime.cache.store import Store
from pyxva.runtime.configuration import read_configuration

# Called often with the step's label and the fraction of all the work that is done. It raises to cancel.
Progress = Callable[[str, float], None]


class NotTrained(Exception):
    """A model is missing and the caller may not train. The message says which and why."""


class Cancelled(Exception):
    """The user stopped the training."""


class TrainingFailed(Exception):
    """Training could not finish, through no fault of the input. The message says what to do."""


def no_progress(label: str, fraction: float) -> None:
    pass


@dataclass(frozen=True)
class Context:
    store: Store = field(default_factory=Store)
    may_train: bool = True  # False inside a formula
    progress: Progress = no_progress
    scheduler: str | None = None  # address of a Dask scheduler; never taken from a workbook
    may_estimate: bool = True  # where a network is missing and may not be trained. If not, NotTrained is raised
    estimated: list[str] = field(default_factory=list)  # gains each netting set that gets a first estimate
    starts: Mapping[str, str] = field(default_factory=dict)  # on a worker, by network: the key of one to start from

    def part(self, index: int, count: int) -> "Context":
        """The context for one of `count` equal parts of the work, which reports its own progress from 0 to 1."""
        return replace(self, progress=lambda label, fraction: self.progress(label, (index + fraction) / count))

    def between(self, start: float, end: float) -> "Context":
        """The same, for the work from one fraction to another."""
        return replace(self, progress=lambda label, fraction: self.progress(label, start + (end - start) * fraction))


def user_context(scheduler: str | None = None, progress: Progress = no_progress) -> Context:
    """A context that trains: on `scheduler`, else on the configured one, else here. "local" overrides the latter."""
    address = scheduler or read_configuration().scheduler
    return Context(progress=progress, scheduler=None if address == "local" else address)
