import pytest

from regimerisk.config.settings import ComputeSettings
from regimerisk.tasks.computing.workers import batches


@pytest.mark.parametrize(
    ("items", "workers", "tasks"), [(0, 2, 0), (3, 1, 3), (50, 2, 6), (500, 2, 6), (50, 16, 32)]
)
def test_batches_are_few_and_even_and_hold_every_item_once(items, workers, tasks):
    cut = batches(list(range(items)), ComputeSettings(workers=workers))
    assert len(cut) == tasks
    assert [item for batch in cut for item in batch] == list(range(items))
    assert all(items // tasks <= len(batch) <= items // tasks + 1 for batch in cut)
