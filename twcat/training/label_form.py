"""A model knows labels as strings. This remembers the form in which Python passed them."""

from typing import Any

import numpy as np

from twcat.base.errors import TwcatError, abridge
from twcat.readers.in_memory import as_column, as_indicators, as_labels, is_collection


class LabelForm:
    def __init__(self, y: Any) -> None:
        self.names = y if hasattr(y, "shape") else list(as_column(y, "label"))
        indicators = as_indicators(self.names)
        self.is_indicator, self.are_lists = indicators is not None, False
        if indicators:
            names = indicators[1]
            self.classes = np.asarray(getattr(y, "columns", range(len(names))))
            if len(set(names)) < len(names):
                raise TwcatError("two columns of y have one name. Give each label its own.")
        else:
            cells = list(as_column(self.names, "label"))
            self.are_lists = any(map(is_collection, cells))
            given = [x for cell in cells for x in (cell if is_collection(cell) else [cell])]
            by_name = _values_by_name(given, as_labels(given))
            labels = _array(list(by_name.values()), getattr(y, "dtype", None))
            order = np.argsort(labels if _is_sortable(labels) else list(by_name))
            self.classes, names = (
                labels[order],
                np.array(list(by_name), dtype=object)[order].tolist(),
            )
        self.positions = {name: position for position, name in enumerate(names)}

    def like_given(self, answers: list[Any]) -> Any:
        """From a model's name, or list of names, for each text."""
        if not (self.is_indicator or self.are_lists):
            return self.classes[np.fromiter(map(self.positions.get, answers), int, len(answers))]
        rows = [
            [self.positions[name] for name in ([names] if isinstance(names, str) else names)]
            for names in answers
        ]
        if self.are_lists:
            return [self.classes[row].tolist() for row in rows]
        indicators = np.zeros((len(rows), len(self.classes)), dtype=int)
        for at, row in enumerate(rows):
            indicators[at, row] = 1
        return indicators


def _values_by_name(given: list[Any], names: list[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for value, name in zip(given, names, strict=True):
        if name.strip() and values.setdefault(name, value) != value:
            raise TwcatError(
                f"the labels {abridge(map(repr, (values[name], value)))} would be one in a saved "
                "model. Give all labels one type."
            )
    return values


def _array(values: list[Any], dtype: Any) -> np.ndarray:
    """In the type that the labels came in. numpy alone would turn a mix into strings."""
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return np.array(values, dtype=dtype)
    if all(isinstance(value, int | float | np.number | np.bool_) for value in values):
        return np.array(values)
    return np.fromiter(values, dtype=object)


def _is_sortable(labels: np.ndarray) -> bool:
    try:
        np.sort(labels)
    except TypeError:
        return False
    return True
