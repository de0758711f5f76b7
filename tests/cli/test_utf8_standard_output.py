"""What the command prints for other programs does not depend on the console's code page."""

import subprocess
import sys


def test_csv_output_is_utf8_whatever_the_code_page(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    content = "unique_id,ds,y\n" + "".join(f"東京,{t},{t * t}\n" for t in range(9))
    flags = ["--models", "naive", "--by", "unique_id", "--format", "csv"]
    command = [sys.executable, "-m", "rollfc", "backtest", "-", *flags]
    finished = subprocess.run(command, input=content.encode(), capture_output=True)
    assert "東京" in finished.stdout.decode()
