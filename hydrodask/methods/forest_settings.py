"""The settings that all forests share."""

import itertools
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field

from hydrodask.features.catchment import Layout
from hydrodask.features.transformation import Transformation
from hydrodask.forest.grower import Growth, draws_a_row, features_a_split
from hydrodask.methods.contract import Count, Method, Share
from hydrodask.methods.needs import Needs
from hydrodask.methods.tuning import candidates

Features = Count | Share | Literal["sqrt", "log2"]
Counts = Count | Annotated[list[Count], Field(min_length=1)]

# Seconds of one core, for rough estimates: a row drawn by a tree, and a step sent down a tree.
GROW_SECONDS = {"histogram": 2e-7, "quantile-forest": 1.5e-5}
PREDICT_SECONDS = 1.2e-7
_ENOUGH_TREES = 50  # to show how a forest errs


class FeatureMethod(Method):
    """A method that learns from the rows of a `FeatureSet`."""

    @property
    def needs(self) -> Needs:
        return replace(super().needs, last_observation=True)

    def history_steps(self, layout: Layout) -> int:
        return 1  # for the changes; longer means come with a model, and so with its warm-up


class ForestSettings(FeatureMethod):
    trees: Counts = Field(default=400, description="Trees in the forest. A list is searched.")
    min_leaf: Counts = Field(
        default=10, description="The fewest distinct training rows in a leaf. A list is searched."
    )
    max_features: Features | Annotated[list[Features], Field(min_length=1)] = Field(
        default="sqrt",
        description='Features tried at a split: a count, a share, "sqrt" or "log2". '
        "A list is searched.",
    )
    max_samples: Count | Share | None = Field(
        default=None,
        description="Mean number of rows drawn for a tree: a count, or a share of the training "
        "rows. Default: as many as there are.",
    )
    engine: Literal["histogram", "quantile-forest"] = Field(
        default="histogram", description="What grows the trees: binned splits, or that library's."
    )
    transform: Transformation = Field(
        default=Transformation(name="log"),
        description="Errors are differences of transformed flows.",
    )

    @property
    def tree_counts(self) -> list[int]:
        return sorted(candidates(self.trees))

    @property
    def shapes(self) -> list[dict[str, Any]]:
        """The forests to grow. Tree counts need none of their own: the first n trees are one."""
        pairs = itertools.product(candidates(self.min_leaf), candidates(self.max_features))
        return [{"min_leaf": leaf, "max_features": features} for leaf, features in pairs]

    @property
    def is_tuned(self) -> bool:
        return len(self.tree_counts) * len(self.shapes) > 1

    @property
    def needs(self) -> Needs:
        return replace(super().needs, validation=self.is_tuned)

    def counting_days(self, rows_a_day: int) -> Method:
        leaves = [rows_a_day * leaf for leaf in candidates(self.min_leaf)]
        return self.model_copy(update={"min_leaf": leaves})

    def lighter(self) -> Method:
        return self.model_copy(update={"trees": min(self.tree_counts[-1], _ENOUGH_TREES)})

    def growth(self, shape: dict[str, Any], rows: int, features: int, seed: int) -> Growth:
        tried = features_a_split(shape["max_features"], features)
        return Growth(shape["min_leaf"], tried, draws_a_row(self.max_samples, rows), seed)
