"""HTML templates, in which every value is escaped."""

import jinja2

from meterd.figures import chart, words


def templates_of(package: str) -> jinja2.Environment:
    """Those in a package's folder, and beside them `figure.html` and `figure.css`."""
    folders = [jinja2.PackageLoader(name, ".") for name in (package, __package__)]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(folders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals.update(words=words, height=chart.HEIGHT)
    return environment
