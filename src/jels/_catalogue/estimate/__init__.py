"""Estimate the items' parameters from a history of sales and deliveries.

`request` checks what was asked for. `history` reads those columns, with `codes` for the items and
`window` for the time that the sales cover. `demand` (with `patterns`), `lead_times` and `defects`
each give some columns, and put what they doubt in `findings`. `run` joins them to those that are
`carried` over, and `frames` is the way in for a DataFrame.
"""
