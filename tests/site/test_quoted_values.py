"""How a computed value looks in the prose of the site and of a downloaded notebook."""

import json


def test_a_negative_value_has_a_minus_sign_and_an_exponent_keeps_its_hyphen(site):
    def shown(name):
        notebook = json.loads((site / f"_downloads/{name}.ipynb").read_text(encoding="utf-8"))
        prose = ["".join(c["source"]) for c in notebook["cells"] if c["cell_type"] == "markdown"]
        return (site / f"book/{name}.html").read_text(encoding="utf-8"), "\n".join(prose)

    assert all("−0.28" in text for text in shown("random-effects"))
    assert all("2.0e-26" in text and "e−26" not in text for text in shown("heterogeneity"))
