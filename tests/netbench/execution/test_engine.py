"""Which task gets how many threads, with a backend that runs nothing."""

from unittest.mock import Mock

from netbench.execution.engine import Backlog, execute
from netbench.execution.jobs import Outcome
from netbench.planning.tasks import Task
from netbench_estimators import AIPTW
from netbench_methods import MMSB, Propagation


def threads_given(*tasks):
    given, backend = {}, Mock(capacity=2, most_threads=2)
    backend.submit = lambda task, threads, done: (given.update({task.key: threads}), done(Outcome()))
    assert not execute(Backlog({task.key: task for task in tasks}), None, backend, Mock())
    return given


def test_a_few_embeddings_take_all_cores_in_turn_and_many_take_one_each():
    embeddings = [Task(name, "prepare", MMSB(), 0, {}) for name in "abcd"]
    assert threads_given(*embeddings[:2]) == {"a": 2, "b": 2}
    assert set(threads_given(*embeddings).values()) == {1}


def test_a_lone_fit_waits_for_the_short_tasks_and_then_takes_their_cores():
    fits, short = [Task(name, "fit", Propagation(), 0, {}) for name in "ab"], Task("short", "estimate", AIPTW(), 0, {})
    assert threads_given(fits[0], short) == {"short": 1, "a": 2}
    assert threads_given(*fits) == {"a": 1, "b": 1}
    assert threads_given(Task("a", "fit", MMSB(), 0, {})) == {"a": 1}
