import re
import shutil

import pytest

from fairtariff.errors import InputError
from fairtariff.paper.workflow import build_pdf, why_no_pdf
from fairtariff.typeset import write_macros

needs_latex = pytest.mark.skipif(shutil.which("pdflatex") is None, reason="needs pdflatex")


def test_no_latex_is_reported(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert why_no_pdf(tmp_path / "preamble.tex") == "pdflatex is not installed"


@needs_latex
def test_a_missing_package_is_reported(tmp_path):
    (tmp_path / "preamble.tex").write_text(r"\documentclass{article}\usepackage{no-such-package}")
    assert "no-such-package.sty" in why_no_pdf(tmp_path / "preamble.tex")


@needs_latex
def test_a_document_builds_only_if_its_results_exist(tmp_path):
    source, pdf = tmp_path / "note.tex", tmp_path / "note.pdf"
    plain = r"\pdfcompresslevel=0 "  # so that the page's text can be read from the file
    source.write_text(plain + r"\documentclass{article}\input{numbers}\begin{document}\Share\end{document}")
    write_macros({"Other": "1"}, tmp_path / "numbers.tex")
    with pytest.raises(InputError, match="Undefined control sequence"):
        build_pdf(source, pdf)
    assert not pdf.exists()

    write_macros({"Share": "9.4% & more"}, tmp_path / "numbers.tex")
    build_pdf(source, pdf)
    (line,) = re.findall(rb"\[(\(9.*?)\]TJ", pdf.read_bytes())
    assert b"".join(re.findall(rb"\((.*?)\)", line)) == b"9.4%&more"
