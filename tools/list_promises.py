"""List what a release promised to keep: its commands, its public names, and what its workflow imports.

`python tools/list_promises.py COMMIT` writes tests/data/promises/COMMIT.json, for tests/test_promises.py.
"""

import inspect
import json
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import typer

ROOT = Path(__file__).parents[1]
# The manual names these, for solvers and methods of other packages. Their methods are promised too.
EXTENSION_POINTS = (
    "mpcc.nlp:Nlp",
    "mpcc.nlp:Request",
    "mpcc.nlp:Answer",
    "mpcc.problem:Mpcc",
    "mpcc.run:Run",
)


def commands() -> dict[str, str]:
    """Each command's arguments and flags, as in a usage line. Brackets mark what may be left out."""
    usages = {}
    for name, command in typer.main.get_command(import_module("fairtariff.cli").app).commands.items():
        words = []
        for parameter in command.params:
            if parameter.param_type_name == "argument":
                spellings = ["ARGUMENT" if parameter.nargs == 1 else "ARGUMENTS"]
            else:
                value = "" if parameter.is_flag else "=VALUES" if parameter.multiple else "=VALUE"
                spellings = [flag + value for flag in (*parameter.opts, *parameter.secondary_opts)]
            words += [word if parameter.required else f"[{word}]" for word in spellings]
        usages[name] = " ".join(words)
    return usages


def parameters(value: Any) -> str | None:
    """A signature without its annotations, and with `=` for a default. None for what has no signature."""
    try:
        signature = inspect.signature(value)
    except (TypeError, ValueError):
        return None
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else None)
        for each in signature.parameters.values()
    ]
    return str(inspect.Signature(bare)).replace("=None", "=")[1:-1]


def public_names(source: Path) -> dict[str, str | None]:
    values = {}
    for path in sorted(source.rglob("*.py")):
        if re.search("^__all__", path.read_text(), re.MULTILINE):
            name = ".".join(path.relative_to(source).with_suffix("").parts).removesuffix(".__init__")
            module = import_module(name)
            values |= {f"{name}:{each}": getattr(module, each) for each in module.__all__}
    for place in EXTENSION_POINTS:
        module_name, name = f"fairtariff.{place}".split(":")
        kind = values[f"fairtariff.{place}"] = getattr(import_module(module_name), name)
        values |= {f"fairtariff.{place}.{key}": value for key, value in vars(kind).items() if key[0] != "_"}
    return {name: parameters(value) for name, value in values.items()}


def workflow_imports(release: Path) -> list[str]:
    found = set()
    for path in (
        release / "Snakefile",
        *release.glob("workflow/rules/*"),
        *release.glob("workflow/scripts/*"),
    ):
        for module, names in re.findall(r"from (fairtariff\S*) import (\([^)]*\)|.*)", path.read_text()):
            found |= {f"{module}:{name}" for name in re.findall(r"\w+", names)}
    return sorted(found)


def main(commit: str) -> None:
    with TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        sys.path.insert(0, f"{folder}/src")
        promises = {
            "commands": commands(),
            "names": public_names(Path(folder, "src")),
            "workflow": workflow_imports(Path(folder)),
        }
    (ROOT / f"tests/data/promises/{commit}.json").write_text(json.dumps(promises, indent=1) + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
