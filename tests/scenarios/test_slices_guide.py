"""docs/requests.md runs as it stands, and shows what it says."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/requests.md"


def test_the_guide_leads_to_its_figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, names = "\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.S)), {}
    # The report's other figures would take most of the time, and have tests of their own.
    exec(code.replace('"ray=off",', '"ray=off", "report=off",'), names)
    metrics = names["run"].metrics
    gold, silver, bronze = (metrics[f"acceptance_ratio_{n}"] for n in ("gold", "silver", "bronze"))
    assert gold < silver < bronze
    assert (tmp_path / "gold.png").read_bytes().startswith(b"\x89PNG")
    summary = names["sweep"].summary.query("metric == 'acceptance_ratio_gold' and rate == 8")
    by_variant = summary.set_index("variant")
    impatient, patient = (by_variant.loc[f"classes.gold.patience={time}"] for time in (0, 200))
    assert impatient.ci_high < patient.ci_low
