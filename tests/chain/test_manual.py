import re
from pathlib import Path

import pytest

from markovoptics.cli import main

PAGE = (Path(__file__).parents[2] / "docs" / "chain-balance.md").read_text(encoding="utf-8")


def test_the_blinking_emitter_prints_what_the_manual_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], {})
    assert capsys.readouterr().out.split() == ["within_noise", "broken"]
    for name in ("equilibrium.csv", "driven.csv"):
        with pytest.raises(SystemExit):
            main(["diagnose", name])
        assert f"$ markovoptics diagnose {name}\n{capsys.readouterr().out}" in PAGE
