"""What a fit predicts: replicates, forecasts, checks and backtests."""
