"""The programs of docs/modelling.md, whose quoted answers follow from their models by hand."""

import pytest
from support.places import ROOT
from test_docs import run_page


@pytest.mark.filterwarnings("ignore::FutureWarning")  # PyPSA's, of its own defaults
def test_the_page_runs_and_prints_what_it_quotes():
    printed = "".join(run_page(ROOT / "docs" / "modelling.md"))

    # Coal is at its bound, so gas sets the price.
    assert f"gas 200, price {45 + 0.1 * 200:.0f}" in printed
    # The line is full, so each bus has its own plant's price.
    assert "{'north': 20.0, 'south': 45.0}" in printed
