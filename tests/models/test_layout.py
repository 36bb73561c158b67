import numpy as np
import pytest

from daexp.models.layout import Field, Layout


@pytest.mark.parametrize("size", [1, 9, 10, 11, 99, 100, 101, 1000, 12_345])
def test_labels_are_the_names_as_bytes(size):
    layout = Layout(Field("é", (size,)), Field("h"))
    wanted = np.array([name.encode() for name in layout.names])
    assert (layout.labels.tolist(), layout.labels.dtype) == (wanted.tolist(), wanted.dtype)
