"""The market, with a folder for each stage: `retail`, `day_ahead`, `real_time` and `settlement`."""
