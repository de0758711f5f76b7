"""The entry points and `Backtest`, which join the layers."""
