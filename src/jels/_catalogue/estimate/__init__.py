"""Estimate the items' parameters from a history of sales and deliveries.

`request` checks what was asked for. `history` reads those columns, with `codes` for the items,
`periods` for dates without a year, and `window` for the time that the sales cover. `demand` (with
`patterns`), `lead_times` and `defects` each give some columns, and put their flags in `findings`.
`run` joins them to those that are `carried` over, and `frames` is the way in for a DataFrame.
"""
