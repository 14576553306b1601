"""Each model's stock over time under a policy.

A model's module has `stocks(v)`, where `v` holds the parameters, the policy and the quantities as
attributes. It may have `INFORMATION`, the parameter changes between which EVAI is measured.
"""
