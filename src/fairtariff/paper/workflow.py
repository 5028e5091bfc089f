"""The folder that the workflow runs in: laying it out, locking it, logging its jobs and building its PDF."""

import fcntl
import os
import shutil
import subprocess
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from fairtariff.errors import InputError
from fairtariff.files.text import replacing

# pyproject.toml puts the same files in the wheel.
_PATTERNS = ("Snakefile", "workflow/**/*", "profiles/**/*", "data/raw/*", "paper/*.tex")
_PASSES = 2  # the second resolves references
# Uses each font that the documents do, since a small install may have a package and lack its fonts.
_PROBE = r"""\input{%s}
\begin{document}
\section{a} \textbf{a} \emph{a} \texttt{a} $\times$ \$ {\footnotesize \$}
\end{document}
"""


def workflow_home() -> Path:
    """The checkout that the package runs from, or else the copy inside its wheel."""
    package = Path(__file__).parents[1]
    return package / "template" if (package / "template").is_dir() else package.parents[1]


def workflow_files(folder: Path) -> list[Path]:
    """The workflow's files in `folder`, as relative paths."""
    found = (path for pattern in _PATTERNS for path in folder.glob(pattern) if path.is_file())
    relative = (path.relative_to(folder) for path in found)
    return sorted(path for path in relative if not any(part.startswith((".", "__")) for part in path.parts))


def lay_out(folder: Path) -> tuple[list[Path], list[Path]]:
    """Copy the workflow, overwriting nothing. Give the files written, and those kept though they differ."""
    home, written, kept = workflow_home(), [], []
    for name in workflow_files(home):
        for parent in (folder / name).parents:
            if parent.exists() and not parent.is_dir():
                raise InputError.at(parent, None, "is a file, where the workflow needs a folder")
    for name in workflow_files(home):
        target, content = folder / name, (home / name).read_bytes()
        if not (target.exists() or target.is_symlink()):
            with replacing(target) as scratch:
                scratch.write_bytes(content)
            written.append(name)
        elif not target.is_file() or target.read_bytes() != content:
            kept.append(name)
    return written, kept


def hold_folder(folder: Path) -> None:
    """Lock the folder for as long as this process lives. It is refused if another run holds the lock."""
    path = folder / ".snakemake" / "run.lock"
    path.parent.mkdir(exist_ok=True)
    with suppress(OSError):  # some network file systems have no locks
        try:
            fcntl.flock(os.open(path, os.O_RDWR | os.O_CREAT, 0o666), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError.at(
                folder.resolve(), None, "another run is working here; wait for it to end"
            ) from None


@contextmanager
def logged(log: Path | str) -> Iterator[None]:
    """Record a job's failure in its log. Bad input ends it with the message alone and status 2."""
    with Path(log).open("w", encoding="utf-8") as file:
        try:
            yield
        except InputError as error:
            for stream in (file, sys.stderr):
                print(f"error: {error}", file=stream)
            sys.exit(2)
        except Exception:
            traceback.print_exc(file=file)
            raise


@cache
def why_no_pdf(preamble: Path) -> str | None:
    """What stops this machine from building a document with that preamble, if anything."""
    if shutil.which("pdflatex") is None:
        return "pdflatex is not installed"
    with TemporaryDirectory() as scratch:
        probe = Path(scratch, "probe.tex")
        probe.write_text(_PROBE % preamble.name, encoding="utf-8")
        return _run_pdflatex(probe, preamble.parent, scratch)


def build_pdf(source: Path, pdf: Path) -> None:
    with TemporaryDirectory() as scratch:
        for _ in range(_PASSES):
            if error := _run_pdflatex(source.resolve(), source.parent, scratch):
                raise InputError.at(source, None, error)
        with replacing(pdf) as partial:
            shutil.copyfile(Path(scratch, source.stem + ".pdf"), partial)


def _run_pdflatex(source: Path, folder: Path, scratch: str) -> str | None:
    """Run pdflatex once, and give its first error if it fails."""
    options = ["-interaction=nonstopmode", "-halt-on-error", f"-output-directory={scratch}"]
    done = subprocess.run(
        ["pdflatex", *options, source],
        cwd=folder,
        env=os.environ | {"SOURCE_DATE_EPOCH": "0"},  # so that a rebuild gives the same bytes
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    errors = (line.lstrip("! ") for line in done.stdout.splitlines() if line.startswith("!"))
    return next(errors, f"pdflatex ended with status {done.returncode}") if done.returncode else None
