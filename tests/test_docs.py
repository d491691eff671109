"""The manual: its examples run as written, its numbers are right, and its links lead somewhere."""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
from typing import NamedTuple

import pytest
from scipy.optimize import brentq
from support.places import PDCS, ROOT, SAMPLES

README, DOCS = ROOT / "README.md", ROOT / "docs"
TUTORIAL = DOCS / "tutorial.md"
PAGES = [README, ROOT / "CHANGELOG.md", SAMPLES / "README.md", *sorted(DOCS.glob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / SAMPLES.name)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run_shell(commands):
    """A comment `# exits N` gives the exit code, which is otherwise 0."""
    script = f'pdcs() {{ {shlex.join(PDCS)} "$@"; }}\n{commands}'
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    ran = subprocess.run(["bash", "-ec", script], capture_output=True, text=True, env=environment)

    stated = re.search(r"# exits (\d+)", commands)
    assert ran.returncode == (int(stated[1]) if stated else 0), ran.stdout + ran.stderr
    return ran.stdout


def run_python(code, names):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, names)
    return printed.getvalue()


def numbers(text):
    return [float(each) for each in NUMBER.findall(text)]


def assert_shows(printed, quoted):
    """Every quoted line is printed, with its numbers to six digits."""
    for line in set(quoted.splitlines()) - {"..."}:
        alike = [
            each for each in printed.splitlines() if NUMBER.sub("", each) == NUMBER.sub("", line)
        ]
        assert pytest.approx(numbers(line), rel=1e-6) in [numbers(each) for each in alike], printed


def run_page(page):
    """What each example prints. A `text` block quotes the example before it."""
    outputs, names = [], {}
    for language, block in FENCED.findall(page.read_text()):
        if language == "text":
            assert_shows(outputs[-1], block)
        elif language == "python":
            outputs.append(run_python(block, names))
        elif not block.startswith("make "):  # the set-up, which .ci/run goes through
            outputs.append(run_shell(block))
    return outputs


def test_the_readme_runs(folder):
    commands, _, python = run_page(README)
    assert "optimality conditions hold" in commands
    assert (folder / "max_entropy.iterations.csv").exists()
    assert (folder / "run1" / "results.csv").exists()

    # The cheaper x goes to its bound, and y makes up the rest.
    assert python == "optimal [3. 2.]\n"
    assert f"# {python}" in README.read_text()


def test_the_api_page_runs(folder):
    distance, resolved, _ = run_page(DOCS / "api.md")
    assert numbers(distance) == pytest.approx([2, 2, 1.2, 1.6], abs=1e-6)  # 10 (3, 4) / 25
    assert numbers(resolved) == pytest.approx([1, 2 + 3 * 1, 2 + 3 * 3], abs=1e-6)


def test_the_tutorial_runs(folder):
    run_page(TUTORIAL)
    for name in ("prices.png", "errors.png"):
        assert (folder / name).read_bytes().startswith(b"\x89PNG")


class Dispatch(NamedTuple):
    """The tutorial's grid with all of the wind in use, which leaves one choice: what to send."""

    demand: float
    sent: float

    @classmethod
    def best(cls, demand):
        """Sends while that gains, until the line is full or gas is no longer needed."""
        most = cls(demand, 300)
        if most.gas < 0:
            most = cls(demand, brentq(lambda sent: cls(demand, sent).gas, 0, 300))
        assert most.line_worth > -1e-9 and most.north < 45 * most.arriving
        return most

    @property
    def coal(self):
        return 200 + self.sent - 150

    @property
    def received(self):
        return self.sent - 0.0002 * self.sent**2

    @property
    def gas(self):
        return self.demand - self.received

    @property
    def arriving(self):
        """Of one more unit that is sent."""
        return 1 - 0.0004 * self.sent

    @property
    def cost(self):
        return 20 * self.coal + 0.02 * self.coal**2 + 45 * self.gas + 0.05 * self.gas**2

    @property
    def north(self):
        return 20 + 0.04 * self.coal

    @property
    def south(self):
        return 45 + 0.1 * self.gas if self.sent == 300 else self.north / self.arriving

    @property
    def line_worth(self):
        return self.south * self.arriving - self.north


def test_the_tutorial_quotes_the_derived_numbers():
    day, evening = Dispatch.best(500), Dispatch.best(520)
    sweep = [Dispatch.best(demand) for demand in range(100, 700, 100)]
    phrases = [
        *(f"objective {each.cost:g}, dual objective {each.cost:g}" for each in (day, evening)),
        f"coal {day.coal:g} reduced cost 0.00 gas {day.gas:g} reduced cost 0.00",
        f"wind 150 reduced cost {-day.north:.2f} sent 300 reduced cost {-day.line_worth:.2f}",
        f"received {day.received:g} reduced cost 0.00",
        f"north dual {day.north:.2f} south dual {day.south:.2f} loss dual {-day.south:.2f}",
        f"0.04 * {day.coal:g} = {day.north:g}, and 45 + 0.1 * {day.gas:g} = {day.south:g}.",
        f"save {day.south:g} * {day.arriving:g} = {day.south * day.arriving:.2f} ",
        f"The difference, {day.line_worth:.2f} ",
        f"row 'south' ({20 / (520 + 500):.1e})",
        f"20 * {day.south:g} = {20 * day.south:g}. The true rise is {evening.cost - day.cost:g},",
        *(f"{each.demand}: north {each.north:.2f}, south {each.south:.2f}" for each in sweep),
        f"400 + {day.received:g} = {400 + day.received:g} ",
    ]

    text = " ".join(TUTORIAL.read_text().split())
    assert [phrase for phrase in phrases if phrase not in text] == []


def prose(page):
    return FENCED.sub("", page.read_text())


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def relative_links(page):
    return re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_resolve(page):
    for link in relative_links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[[^]]+\]\(([^)#]+)\) \|", README.read_text(), re.MULTILINE)
    assert {ROOT / link for link in listed} == set(PAGES) - {README}
