"""The method `ipopt`, which takes any Pyomo model in any regime."""
