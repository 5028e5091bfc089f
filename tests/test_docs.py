"""The manual's examples print what it says they do, and its reference is what the code gives."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import write_reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
# A block, and the `text` block straight after it, if there is one.
EXAMPLE = re.compile(
    r'^```(?P<language>\w+)(?: title="(?P<file>[^"]+)")?\n(?P<code>.*?)^```\n'
    r"(?:\n```text\n(?P<output>.*?)^```)?",
    re.DOTALL | re.MULTILINE,
)
QUICK = [
    "docs/explanation/model.md",
    "docs/how-to/evaluate-a-tariff.md",
    "docs/how-to/solve-an-mpcc.md",
    "docs/reference/plans.md",
    "docs/reference/python.md",
    "docs/tutorials/score-your-solver.md",
]
SLOW = [
    "docs/how-to/change-a-study.md",
    "docs/tutorials/design-a-rate.md",
]
AFTER_THE_MAIN_JOB = ["docs/tutorials/reproduce-the-paper.md", "README.md"]


def shows(expected, printed):
    """Whether a page's output is the one printed. `...` stands for any lines, or for any part of one."""
    lines = (
        "(?:.*\n)*" if line == "..." else re.escape(line).replace(r"\.\.\.", ".*") + "\n"
        for line in expected.splitlines()
    )
    return re.fullmatch("".join(lines), printed) is not None


@pytest.fixture
def follow(run, capfd, tmp_path, monkeypatch):
    """Do what a page says, in an empty folder, and compare each output that it shows."""
    monkeypatch.chdir(tmp_path)

    def output_of(line):
        program, *arguments = shlex.split(line.removeprefix("./run "), comments=True)
        if program == "pytest":
            return ""
        if program == "snakemake":  # the part of the job that the examples need, as the tutorial offers
            arguments = [*arguments, "results/scorecard.md"]
        if program == "fairtariff":
            status, printed, errors = run(*arguments)
        else:
            done = subprocess.run([program, *arguments], capture_output=True, text=True, check=False)
            status, printed, errors = done.returncode, done.stdout, done.stderr
        assert status == 0, (line, printed, errors)
        return printed

    def follow_page(page, given=("tests",)):
        for name in given:
            Path(name).symlink_to(ROOT / name)
        examples = list(EXAMPLE.finditer((ROOT / page).read_text()))
        assert any(example["output"] for example in examples)
        for example in examples:
            printed = ""
            if example["file"]:
                Path(example["file"]).write_text(example["code"])
            elif example["language"] == "python":
                exec(example["code"], {})
                printed = capfd.readouterr().out
            elif example["language"] == "sh":
                printed = "".join(map(output_of, example["code"].splitlines()))
            assert shows(example["output"] or "...", printed), f"{page}:\n{example[0]}\nprints:\n{printed}"

    return follow_page


@pytest.mark.parametrize("page", [*QUICK, *(pytest.param(page, marks=pytest.mark.slow) for page in SLOW)])
def test_a_pages_examples_print_what_it_shows(follow, page):
    follow(page, given=("tests", "data", "workflow"))


@pytest.mark.slow
def test_the_examples_that_follow_the_main_job(follow, run):
    assert run("init", ".")[0] == 0
    tutorial, readme = AFTER_THE_MAIN_JOB
    follow(tutorial, given=())
    follow(readme)


def test_every_output_that_a_page_shows_is_compared():
    with_output = {
        page.relative_to(ROOT).as_posix()
        for page in PAGES
        if any(example["output"] for example in EXAMPLE.finditer(page.read_text()))
    }
    assert with_output == {*QUICK, *SLOW, *AFTER_THE_MAIN_JOB}


def test_a_changed_figure_or_a_line_too_many_is_noticed():
    assert shows("...\nprice 46.2... $\n...\n", "solved\nprice 46.28 $\n")
    assert not shows("...\nprice 46.2... $\n...\n", "solved\nprice 46.38 $\n")
    assert not shows("price 46.28 $\n", "price 46.28 $\nfailed\n")


def test_the_reference_is_what_the_code_gives():
    pages = [path.read_text() for path in sorted(write_reference.FOLDER.glob("*.md"))]
    assert sorted(re.findall(r"<!-- generated: (\S+) -->", "".join(pages))) == sorted(write_reference.PARTS)
    for page in pages:
        assert page == write_reference.renewed(page), "run `python tools/write_reference.py`"


def test_the_readmes_race_is_the_one_on_the_benchmarks_page():
    table = (ROOT / "docs/explanation/benchmarks.md").read_text().partition("## The fresh tier")[2]
    best = {
        name: int(n) for name, n in re.findall(r"^\| `(\S+)` +\| +(\d+) ", table.partition("\n## ")[0], re.M)
    }
    rival = max(n for name, n in best.items() if name not in ("structured", "global"))
    readme = " ".join((ROOT / "README.md").read_text().split())
    assert f"it does so on {best['structured']}, and the best general method on {rival}." in readme


@pytest.mark.parametrize("page", PAGES[:2], ids=lambda page: page.name)
def test_links_from_outside_the_site_lead_somewhere(page):
    """`mkdocs build --strict` checks the links within it."""
    for file, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)"#]+)#?([^)"]*)', page.read_text()):
        assert (ROOT / file).exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", (ROOT / file).read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium on PATH")
def test_the_site_typesets_and_searches_from_files_with_no_network(tmp_path):
    playwright = pytest.importorskip("playwright.sync_api", reason="needs playwright")
    subprocess.run(["mkdocs", "build", "--strict", "--site-dir", tmp_path], cwd=ROOT, check=True)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page, requests = browser.new_page(offline=True), []
        page.on("request", lambda request: requests.append(request.url))
        for name in ("model", "rates"):
            page.goto((tmp_path / f"explanation/{name}.html").as_uri())
            source = (ROOT / f"docs/explanation/{name}.md").read_text()
            assert page.locator("math").count() == source.count("```math") > 0
            assert page.locator("mtr").count() == source.count("\\\\\n") + source.count(r"\end{array}")
        page.locator("input[name=query]").press_sequentially("biactive")
        page.locator(".md-search-result__link[href*=glossary]").first.wait_for(state="attached")
    assert [url for url in requests if not url.startswith(("file:", "blob:", "data:"))] == []


def test_the_pages_that_the_code_names_exist():
    folders = ("src", "workflow", "tests", "tools", "examples", "data", "containers", "profiles")
    files = (
        path
        for name in folders
        for path in (ROOT / name).rglob("*")
        if path.suffix in (".py", ".md", ".yaml")
    )
    named = {page for path in files for page in re.findall(r"docs/[\w/-]+\.md", path.read_text())}
    assert named and [page for page in named if not (ROOT / page).exists()] == []
