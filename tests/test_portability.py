"""What Windows and macOS need, as far as Linux can show it."""

from types import SimpleNamespace

import numpy as np
import psutil

from hydrodask.cluster.worker import _own_memory
from hydrodask.files import map_array, mapped_bytes, write_array


def test_mapped_files_do_not_count_where_only_the_resident_size_is_known(tmp_path):
    def used():
        return _own_memory(SimpleNamespace(rss=psutil.Process().memory_info().rss))

    write_array(tmp_path / "block.npy", np.ones(80_000_000, np.uint8))
    before, others = used(), mapped_bytes()
    view = map_array(tmp_path / "block.npy")[1:]
    assert view.min() == 1
    assert abs(used() - before) < 20e6
    copy = view.copy()
    assert used() - before > 60e6
    del view, copy
    assert mapped_bytes() == others
