"""MkDocs hooks, so that the manual's equations and search work with no network and no server."""

import json
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert

_EQUATIONS = re.compile(r"^```math\n(.*?)^```", re.DOTALL | re.MULTILINE)
# The offline plugin fetches a shim from the web, unless a polyfill's name holds "iframe-worker".
_SHIM = "assets/in-place-of-iframe-worker.js"
# A page opened from a file may not start a worker from another file, but it may from a blob.
_SHIM_TEXT = """\
if (location.protocol === "file:") {
  const address = URL.createObjectURL(new Blob([%s], {type: "text/javascript"}));
  window.Worker = class extends Worker { constructor() { super(address); } };
}
"""


def on_config(config: Any) -> None:
    config.extra["polyfills"] = [_SHIM]


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Turn each `math` block into MathML, which browsers typeset themselves."""
    return _EQUATIONS.sub(
        lambda found: f'<div class="equations">{convert(found[1], display="block")}</div>', markdown
    )


def on_post_build(config: Any) -> None:
    site = Path(config.site_dir)
    (worker,) = site.glob("assets/javascripts/workers/search.*.min.js")
    (site / _SHIM).write_text(_SHIM_TEXT % json.dumps(worker.read_text(encoding="utf-8")), encoding="utf-8")
