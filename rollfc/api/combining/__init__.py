"""Runs and tables of forecasts, joined as one backtest."""
