"""The examples of docs/explain.md run, and print what the page quotes."""

from test_docs import DOCS, folder, run_page  # noqa: F401


def test_the_page_runs(folder):  # noqa: F811
    run_page(DOCS / "explain.md")
    assert (folder / "conflict.lp").exists() and (folder / "repaired.lp").exists()
