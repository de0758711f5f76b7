"""The commands for fixtures that several tests share, which cannot use the fixture `cli`."""

from typer.testing import CliRunner

from rollfc.cli.app import app


def run_command(*arguments, **options):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)
    assert result.exit_code == 0, result.stdout + result.stderr
    return result
