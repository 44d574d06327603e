"""Turn the functions and arrays among a caller's arguments into the words of an experiment."""

import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import count
from types import MethodType
from typing import Any

import numpy as np

from qlr_cli._errors import InputError
from qlr_cli.api.images import Image
from qlr_cli.bench.config import Experiment, in_todays_format
from qlr_cli.formats.picture import Picture
from qlr_cli.options import ScaleOptions
from qlr_cli.problem import as_mask


def name_of(function: Callable[..., Any]) -> str:
    """Return the name of a function, a `partial` or any other callable, as one word."""
    while isinstance(function, partial) and not hasattr(function, "__name__"):
        function = function.func
    name = str(getattr(function, "__name__", type(function).__name__))
    return re.sub(r"\W+", "", name) or "function"


def listed(value: Any) -> list[tuple[str, Any]]:
    """Return the items of a dict, a list or one value, each with its key or else ""."""
    if isinstance(value, Mapping):
        return [(str(name), item) for name, item in value.items()]
    return [("", item) for item in (value if isinstance(value, list | tuple) else [value])]


def with_objects(start: Experiment, keys: Mapping[str, Any]) -> Experiment:
    """Return the experiment with these keys set, whose values may hold functions and arrays.

    Each of those gets a word such as `fill()`, under which `objects` holds it.
    """
    words, given = (
        _Words(),
        {key: value for key, value in in_todays_format(keys).items() if value is not None},
    )
    axes = ScaleOptions().updated({"axes": given.get("axes", start.axes)}).axes
    for key in given.keys() & {"methods", "scores"}:
        given[key] = [words.of_function(key, *item) for item in listed(given[key])]
    for key in given.keys() & {"dataset", "truth"}:
        sets = given[key] if isinstance(given[key], list | tuple) else [given[key]]
        given[key] = [words.of_images(key, each, axes) for each in sets]
    if "masks" in given:
        given["masks"] = [words.of_mask(*item, axes) for item in listed(given["masks"])]
    for key in given.keys() & {"params", "labels"}:
        if isinstance(given[key], Mapping):
            given[key] = {words.known(key, method): item for method, item in given[key].items()}
    experiment = replace(start, objects=words.objects).updated(given)
    return replace(experiment, labels={**words.labels, **experiment.labels})


class _Words:
    """Gives each object a word of its own, and passes on whatever is a name already."""

    def __init__(self) -> None:
        self.objects: dict[str, Any] = {}
        self.labels: dict[str, str] = {}

    def _add(self, name: str, value: Any) -> str:
        stem = (
            re.sub(r"[,/\\:()]+", "_", name).strip() or "_"
        )  # which would make it a list or a path
        numbered = (f"{stem}()" if n == 1 else f"{stem}_{n}()" for n in count(1))
        word = next(word for word in numbered if word not in self.objects)
        self.objects[word] = value
        return word

    def of_function(self, key: str, name: str, item: Any) -> Any:
        if not callable(item):
            if name and key == "methods" and isinstance(item, str):
                self.labels[item] = name
            return item
        word = self._add(name or name_of(item), item)
        if key == "methods" and (label := name or _with_keywords(item)):
            self.labels[word] = label
        return word

    def known(self, key: str, method: Any) -> str:
        """The word for a key of `params` or `labels`."""
        # A bound method is a new object each time that it is named.
        is_same = operator.eq if isinstance(method, MethodType) else operator.is_
        words = (word for word, value in self.objects.items() if is_same(method, value))
        if word := method if isinstance(method, str) else next(words, None):
            return word
        raise InputError(f"{key} has the key {method!r}, which is not among the methods")

    def of_images(self, key: str, images: Any, axes: str | None) -> Any:
        if isinstance(images, np.ndarray):
            raise InputError(f"{key} takes arrays in a dict, by their names, as in {{'a': image}}")
        if not isinstance(images, Mapping):
            return images
        if not images or not all(map(str, images)):
            raise InputError(f"{key} has no image, or one without a name; give {{'a': image}}")
        return self._add(
            "arrays" if key == "dataset" else key,
            {str(name): _picture(image, axes, str(name)) for name, image in images.items()},
        )

    def of_mask(self, name: str, mask: Any, axes: str | None) -> Any:
        if not isinstance(mask, np.ndarray):
            return mask
        if mask.dtype != bool:
            raise InputError(f"a mask must be boolean, and True where missing, not {mask.dtype}")
        own_axes = axes if axes and len(axes) == mask.ndim else "YXCT"[: max(mask.ndim, 2)]
        samples = Image.of(mask.view(np.uint8), own_axes, "the mask").samples
        return self._add(name or "mask", as_mask(samples.astype(bool)))


def _picture(array: Any, axes: str | None, name: str) -> Picture:
    image = Image.of(array, axes, name)
    return Picture(image.whole(name), assumed=(image.warning,) if image.warning else ())


def _with_keywords(function: Any) -> str:
    """The heading of a `partial` that fixes plain values, such as `fill (rank=5)`; or else ""."""
    fixed = function.keywords.items() if isinstance(function, partial) else ()
    plain = [f"{key}={value}" for key, value in fixed if isinstance(value, int | float | str)]
    return f"{name_of(function)} ({', '.join(plain)})" if plain else ""
