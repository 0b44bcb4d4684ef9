"""Remember the form in which Python passed the labels, since a model knows them only as strings."""

from typing import Any

import numpy as np

from twcat.base.errors import TwcatError
from twcat.readers.in_memory import is_collection, iterate_column, to_indicator_matrix, to_labels


class LabelForm:
    """The type and the shape of the `y` that was passed to `fit`.

    Attributes
    ----------
    names
        `y` itself, in a form that can be read more than once.
    is_indicator, are_lists : bool
        Whether `y` was a matrix of 0 and 1, or a list of labels for each text.
    classes : ndarray
        The distinct labels in their original type, sorted; or the columns of an indicator matrix.
    positions : dict
        The index in `classes` of each of the model's category names.
    """

    def __init__(self, y: Any) -> None:
        self.names = y if hasattr(y, "shape") else list(iterate_column(y, "label"))
        indicators = to_indicator_matrix(self.names)
        self.is_indicator = indicators is not None
        self.are_lists = False
        if indicators:
            category_names = indicators[1]
            self.classes = np.asarray(getattr(y, "columns", range(len(category_names))))
            if len(set(category_names)) < len(category_names):
                raise TwcatError("two columns of y have the same name. Give each label its own.")
        else:
            cells = list(iterate_column(self.names, "label"))
            self.are_lists = any(map(is_collection, cells))
            self.classes, category_names = _sorted_classes(cells, getattr(y, "dtype", None))
        self.positions = {name: position for position, name in enumerate(category_names)}

    def to_original_form(self, answers: list[Any]) -> Any:
        """Convert a model's answers, each a category name or a list of them, to the form of `y`.

        The result is an array of labels in their original type, a list of such labels per text, or
        an indicator matrix, whichever was passed to `fit`.
        """
        if not (self.is_indicator or self.are_lists):
            return self.classes[np.fromiter(map(self.positions.get, answers), int, len(answers))]
        position_lists = [
            [self.positions[name] for name in ([names] if isinstance(names, str) else names)]
            for names in answers
        ]
        if self.are_lists:
            return [self.classes[positions].tolist() for positions in position_lists]
        indicators = np.zeros((len(answers), len(self.classes)), dtype=int)
        for row, positions in enumerate(position_lists):
            indicators[row, positions] = 1
        return indicators


def _sorted_classes(cells: list[Any], dtype: Any) -> tuple[np.ndarray, list[str]]:
    """Return the distinct labels in sorted order, and the string by which a model knows each.

    `cells` has a label or a list of labels for each document, and `dtype` is the type of the array
    that they came from, if any. Labels that cannot be compared sort by their strings.
    """
    labels = [label for cell in cells for label in (cell if is_collection(cell) else [cell])]
    labels_by_name: dict[str, Any] = {}
    for label, name in zip(labels, to_labels(labels), strict=True):
        if name.strip() and labels_by_name.setdefault(name, label) != label:
            raise TwcatError(
                f"the labels {labels_by_name[name]!r:.60} and {label!r:.60} would become one "
                "category, because a model stores labels as strings. Give all labels one type."
            )
    classes = _to_array(list(labels_by_name.values()), dtype)
    order = np.argsort(classes if _is_sortable(classes) else list(labels_by_name))
    return classes[order], np.array(list(labels_by_name), dtype=object)[order].tolist()


def _to_array(labels: list[Any], dtype: Any) -> np.ndarray:
    """Return the labels as an array that keeps their types. NumPy would turn a mix into strings.

    `dtype` is used if it is a NumPy type other than object.
    """
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return np.array(labels, dtype=dtype)
    if all(isinstance(label, int | float | np.number | np.bool_) for label in labels):
        return np.array(labels)
    return np.fromiter(labels, dtype=object)


def _is_sortable(labels: np.ndarray) -> bool:
    """Return whether the labels can be compared with each other, unlike a mix of str and int."""
    try:
        np.sort(labels)
    except TypeError:
        return False
    return True
