import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor

from netbench_methods import trees

BINS = np.random.default_rng(0).integers([63, 63, 2, 1], size=(trees.MIN_ROWS_FOR_COLUMNWISE, 4), dtype=np.uint8)
Y = np.sin(BINS[:, 0] / 4) * BINS[:, 2] + BINS[:, 1] / 30


@pytest.mark.parametrize(("y", "leaves"), [(Y, 2), (Y, 12), (Y, 200), (0 * Y, 12)])
def test_splitting_whole_columns_gives_scikit_learns_predictions_to_the_bit(y, leaves):
    model = HistGradientBoostingRegressor(max_iter=5, max_leaf_nodes=leaves, min_samples_leaf=2).fit(
        BINS[:900], y[:900]
    )
    assert np.array_equal(trees.predict_columnwise(model, BINS), model.predict(BINS))


def test_scikit_learn_predicts_where_its_trees_are_not_as_expected():
    class Renamed:
        def predict(self, x):
            return x[:, 0] / 2

    class Changed(HistGradientBoostingRegressor):
        def predict(self, x):
            return 2 * super().predict(x)

    for model in (Renamed(), Changed(max_iter=2).fit(BINS, Y)):
        assert np.array_equal(trees.predict(model, BINS), model.predict(BINS))
