"""Explanations as one HTML page, with no script and nothing to fetch."""

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

import jinja2

from tensor_hiero.decoding.explanation.definitions import definition_of
from tensor_hiero.decoding.explanation.facts import Explainer, Explanation
from tensor_hiero.decoding.explanation.words import CONTINUED, ONLY_SPACE
from tensor_hiero.decoding.translation import Translation
from tensor_hiero.model.model import Model

_LARGEST_GRID = 6400  # cells; a larger alignment is listed
_LONGEST_HEADING = 2000  # characters


def render_page(title: str, lines: Iterable[tuple[str, Sequence[Explanation]]]) -> str:
    """The page for these lines of input, each with one explanation for each model."""
    return _template().render(
        title=title,
        lines=[(line[:_LONGEST_HEADING], explanations) for line, explanations in lines],
        largest_grid=_LARGEST_GRID,
        definition_of=definition_of,
        continued=CONTINUED,
        only_space=ONLY_SPACE,
    )


def render_translation(model: Model, line: str, translation: Translation, name: str = "") -> str:
    """The page for one line. Its runners-up are the translation's `alternatives`."""
    return render_page("Why this translation", [(line, [Explainer(model, name)(translation)])])


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,  # users' text stays text
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template("page.html")
