"""A single run's circuits, sampled on Aer."""

from liouville.errors import InputError, LimitError
from liouville.methods.sampled.experiment import ROUGH, Experiment, experiment_for
from liouville.methods.single.cheap import may_be_cheap
from liouville.results.task import Task
from liouville.solution import Solution


def sample_single(task: Task) -> Solution:
    return _sampled(task, experiment_for(task))


def sample_if_cheap(task: Task) -> Solution | None:
    """A single run that is small enough to sample, and would give no warning."""
    try:
        experiment = experiment_for(task) if may_be_cheap(task) else None
    except (LimitError, InputError):
        return None
    good = experiment and experiment.scheme_errors.max() < (task.tol if task.strict else ROUGH / 2)
    return _sampled(task, experiment) if experiment and good else None


def _sampled(task: Task, experiment: Experiment) -> Solution:
    from liouville.circuits.sampling import check_simulable, run_counts

    check_simulable(experiment.qubits, experiment.gates())
    task.meter.expect(3)
    circuits = experiment.circuits()
    task.meter.advance(1)
    counts = run_counts(circuits, task.shots or experiment.shots, seed=task.seed)
    task.meter.advance(2)
    return experiment.decode(counts, backend="aer")
